import { formatDecimal, magnitudeOf, parseDecimal, scaled } from '../records/decimal.js';
import type { Cell } from '../records/event.js';

/** An exact amount in billionths, the finest that a numeric column holds. */
export type Amount = bigint;

const PLACES = 9;

/** Room for a sum of the largest floats. */
const MAX_DIGITS = 330n;

/** Undefined if the text is no number. Digits past the ninth place are cut. */
export function parseAmount(text: string): Amount | undefined {
  const decimal = parseDecimal(text.trim());
  return decimal && magnitudeOf(decimal) <= MAX_DIGITS ? scaled(decimal, PLACES) : undefined;
}

/** For a value that is known to be a number, such as a sum from SQL. Null, the sum of nothing, is zero. */
export function amountOf(value: Cell | undefined): Amount {
  const text = String(value ?? 0);
  const amount = parseAmount(text);
  if (amount === undefined) throw new Error(`${text} is not an amount`);
  return amount;
}

export function formatAmount(amount: Amount): string {
  const decimal = parseDecimal(`${amount}e-${PLACES}`);
  if (!decimal) throw new Error(`${amount} is not an amount`);
  return formatDecimal(decimal);
}

export function parseTolerance(text: string): Amount | undefined {
  const amount = parseAmount(text);
  return amount !== undefined && amount >= 0n ? amount : undefined;
}
