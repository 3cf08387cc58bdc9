import { formatDecimal, parseDecimal } from '../../../shared/records/decimal.js';

const MAX_DIGITS = 38;
const MIN_BIGINT = -(2n ** 63n);
const MAX_BIGINT = 2n ** 63n - 1n;

type Kind = 'text' | 'boolean' | 'number' | 'nested';

function kindOf(json: string): Kind {
  const first = json.charAt(0);
  if (first === '"') return 'text';
  if (first === 't' || first === 'f') return 'boolean';
  return first === '[' || first === '{' ? 'nested' : 'number';
}

/** Finds the narrowest SQL type that holds every JSON value of a column exactly. Text holds them all. */
export class ColumnType {
  private readonly kinds = new Set<Kind>();
  private whole = 1;
  private places = 0;
  private fitsBigint = true;
  private fitsDouble = true;
  private needsDouble = false;

  add(json: string): void {
    if (json === 'null') return;
    const kind = kindOf(json);
    this.kinds.add(kind);
    if (kind !== 'number') return;
    if (/[NI]/.test(json)) {
      // Only a double holds the NaN and Infinity that Python writes.
      this.needsDouble = true;
      this.fitsBigint = false;
      return;
    }
    const [whole = '', fraction = ''] = json.replace('-', '').split('.');
    const hasExponent = /e/i.test(json);
    this.needsDouble ||= hasExponent;
    this.whole = Math.max(this.whole, whole.length);
    this.places = Math.max(this.places, fraction.length);
    this.fitsBigint &&=
      !hasExponent &&
      fraction === '' &&
      (json.length < 19 || (BigInt(json) >= MIN_BIGINT && BigInt(json) <= MAX_BIGINT));
    this.fitsDouble &&= (!hasExponent && json.length < 16) || exactly(String(Number(json))) === exactly(json);
  }

  get sql(): string {
    const [kind, other] = this.kinds;
    if (kind === undefined || kind === 'text' || other !== undefined) return 'VARCHAR';
    if (kind !== 'number') return kind === 'boolean' ? 'BOOLEAN' : 'JSON';
    if (this.fitsBigint) return 'BIGINT';
    // Files written on different days then differ in scale at most.
    if (!this.needsDouble && this.whole + this.places <= MAX_DIGITS) return `DECIMAL(${MAX_DIGITS}, ${this.places})`;
    return this.fitsDouble ? 'DOUBLE' : 'VARCHAR';
  }
}

function exactly(number: string): string | undefined {
  const decimal = parseDecimal(number);
  return decimal && formatDecimal(decimal);
}
