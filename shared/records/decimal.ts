// big.js and bignumber.js hold the exponent in a double, so they could give two different numbers one key.

/** An exact number: `digits` × 10^`exponent`. `digits` has no zero at either end, and is empty for zero. */
export interface Decimal {
  negative: boolean;
  digits: string;
  exponent: bigint;
}

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,1000}))?$/;

/** More zeros than this are written as an exponent, so that `1e999999999` stays short. */
const MAX_PADDING = 400n;

export function parseDecimal(text: string): Decimal | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole = '', fraction = '', exponent = '0'] = match;
  const all = whole + fraction;
  let start = 0;
  let end = all.length;
  while (all[start] === '0') start++;
  if (start === end) return { negative: false, digits: '', exponent: 0n };
  while (all[end - 1] === '0') end--;
  return {
    negative: sign === '-',
    digits: all.slice(start, end),
    exponent: BigInt(exponent) + BigInt(whole.length - end),
  };
}

/** How many digits stand before the point; zero or less below 1. */
export const magnitudeOf = ({ digits, exponent }: Decimal): bigint => BigInt(digits.length) + exponent;

/** The one spelling of a value: `1.0`, `1` and `10e-1` all give `1`. */
export function formatDecimal(decimal: Decimal): string {
  const { digits, exponent } = decimal;
  if (digits === '') return '0';
  const sign = decimal.negative ? '-' : '';
  const magnitude = magnitudeOf(decimal);
  if (exponent > MAX_PADDING || magnitude < -MAX_PADDING) return `${sign}${digits}e${exponent}`;
  if (exponent >= 0n) return sign + digits + '0'.repeat(Number(exponent));
  const point = Number(magnitude);
  return point > 0
    ? `${sign}${digits.slice(0, point)}.${digits.slice(point)}`
    : `${sign}0.${'0'.repeat(-point)}${digits}`;
}

/** The value × 10^`places`, cut towards zero. The caller bounds the magnitude. */
export function scaled(decimal: Decimal, places: number): bigint {
  const length = Number(magnitudeOf(decimal)) + places;
  if (length <= 0) return 0n;
  const value = BigInt(decimal.digits.slice(0, length).padEnd(length, '0'));
  return decimal.negative ? -value : value;
}
