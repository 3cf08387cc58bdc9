import type { ColumnType } from '../../shared/config/rules.js';
import type { StreamOptions } from '../../shared/config/schema.js';
import { cellOf } from '../../shared/records/cells.js';
import { parseDecimal } from '../../shared/records/decimal.js';
import { fieldReader, type FieldReader } from '../../shared/records/fields.js';
import { isObject, isScalar, textOf, type Json } from '../../shared/records/json.js';
import type { Draft, SampleRecord } from './draft.js';
import { leavesOf } from './leaves.js';
import { isIdName, isMoneyName } from './names.js';

/** Keeps the file short. Every field is in `_payload` anyway. */
const MAX_COLUMNS = 40;

/** The narrowest first. */
const TYPES: ColumnType[] = ['boolean', 'integer', 'numeric', 'float', 'date', 'timestamp', 'string', 'json'];

/** Stricter than what a type takes: `1` would fit a boolean or a timestamp, and `007` an integer. */
function suits(type: ColumnType, value: Json, column: Candidate): boolean {
  if (cellOf(value, type, { timezone: 'UTC' }) === undefined) return false;
  const text = isScalar(value) ? textOf(value).trim() : '';
  const isCode = typeof value === 'string' && (column.isId || /^(\+|-?0\d)/.test(text));
  switch (type) {
    case 'boolean':
      return /^(true|false)$/i.test(text);
    case 'integer':
      return !isCode && !column.isMoney && /^-?\d+$/.test(text);
    case 'numeric':
      // A measurement may come with more places than the sample shows, which only a float takes.
      return !isCode && (column.isMoney || typeof value === 'string' || !text.includes('.'));
    case 'float':
      return !isCode;
    case 'date':
      return /^\d{4}-\d\d-\d\d$/.test(text);
    case 'timestamp':
      return parseDecimal(text) === undefined;
    default:
      return true;
  }
}

interface Candidate {
  /** Its path within the row. */
  field: string;
  from: string;
  read: FieldReader;
  isId: boolean;
  isMoney: boolean;
  /** Those that have suited every value so far. */
  types: ColumnType[];
  hasValue: boolean;
}

/** Finds, for the fields of a sample's first records, the types that fit all of its records. */
export class ColumnFinder {
  private readonly candidates: Candidate[];
  /** How many fields there was no room for. */
  readonly leftOut: number;

  constructor(
    private readonly draft: Draft,
    firstRecords: SampleRecord[],
  ) {
    const fields = fieldsOfRows(draft, firstRecords);
    this.candidates = fields.slice(0, MAX_COLUMNS).map((field) => this.candidateFor(field));
    this.leftOut = fields.length - this.candidates.length;
  }

  add({ record, origin }: SampleRecord): void {
    for (const candidate of this.candidates) {
      const value = candidate.read(record, origin) ?? null;
      if (value === null) continue;
      candidate.hasValue = true;
      candidate.types = candidate.types.filter((type) => suits(type, value, candidate));
    }
  }

  columns(): NonNullable<StreamOptions['columns']> {
    const taken = new Set<string>();
    const typed = this.candidates.flatMap(({ field, from, types, hasValue }) => {
      const type = from === this.draft.options.time?.value ? this.timeType(types) : types[0];
      return hasValue && type ? [[unusedName(field, taken), { from, type }] as const] : [];
    });
    return Object.fromEntries(typed);
  }

  /** A count since the epoch is a time here, and a record in which it is none is rejected anyway. */
  private timeType(types: ColumnType[]): ColumnType {
    return types[0] === 'date' ? 'date' : 'timestamp';
  }

  private candidateFor(field: string): Candidate {
    const paths = this.draft.rowPaths?.map((path) => `${path}.${field}`) ?? [field];
    const anywhere = paths.join(' ?? ');
    // Any other field must not fall back on the row as it was before a change, which may have set it to null.
    const from = this.draft.options.key?.value.includes(anywhere) ? anywhere : (paths[0] ?? field);
    const read = fieldReader(from);
    return { field, from, read, isId: isIdName(field), isMoney: isMoneyName(field), types: TYPES, hasValue: false };
  }
}

function fieldsOfRows({ rowPaths, columnFields }: Draft, records: SampleRecord[]): string[] {
  if (columnFields) return columnFields;
  const readRow = rowPaths && fieldReader(rowPaths.join(' ?? '));
  const fields = new Set<string>();
  for (const { record, origin } of records) {
    const row = readRow ? readRow(record, origin) : record;
    if (!isObject(row)) continue;
    for (const [field, value] of leavesOf(row)) {
      if (value !== null && field.trim() !== '') fields.add(field);
    }
  }
  return [...fields];
}

/** A name that BigQuery takes, and that differs from the others by more than case. */
function unusedName(field: string, taken: Set<string>): string {
  const plain = field
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/\W+/g, '_')
    .replace(/^_+|_+$/g, '')
    .slice(0, 100);
  const base = /^[A-Za-z]/.test(plain) ? plain : `field_${plain}`.replace(/_$/, '');
  let name = base;
  for (let number = 2; taken.has(name.toLowerCase()); number++) name = `${base}_${number}`;
  taken.add(name.toLowerCase());
  return name;
}
