import { formatDecimal, magnitudeOf, parseDecimal, scaled, type Decimal } from '../records/decimal.js';

/** An exact amount in billionths, the finest that a numeric column holds. */
export type Amount = bigint;

const PLACES = 9;
const MAX_DIGITS = 40n;

/** Undefined if the text is no number. Digits past the ninth place are cut. */
export function parseAmount(text: string): Amount | undefined {
  const decimal = parseDecimal(text.trim());
  return decimal && magnitudeOf(decimal) <= MAX_DIGITS ? scaled(decimal, PLACES) : undefined;
}

export const amountOf = (exact: string | number | bigint): Amount => parseAmount(String(exact)) as Amount;

export const formatAmount = (amount: Amount): string => formatDecimal(parseDecimal(`${amount}e-${PLACES}`) as Decimal);

export function parseTolerance(text: string): Amount | undefined {
  const amount = parseAmount(text);
  return amount !== undefined && amount >= 0n ? amount : undefined;
}
