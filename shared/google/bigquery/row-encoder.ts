// Rows as the protocol buffers that the Storage Write API takes. The client's own encoder changes values without a
// word: any bigint becomes 0, and a date in text becomes 1970-01-01.
import { DAY_MS } from '../../config/duration.js';
import type { Cell } from '../../records/event.js';
import type { Row } from '../../tables/rows.js';
import type { FieldType, TableSchema } from '../../tables/schema.js';

const [VARINT, FIXED64, DELIMITED] = [0, 1, 2];

/** A varint, a double, or delimited bytes. */
type WireValue = bigint | number | string | Uint8Array;

interface Encoding {
  protoType: string;
  wireType: number;
  /** Undefined if the cell is not of this type. */
  convert(cell: Cell): WireValue | undefined;
}

const TEXT: Encoding = {
  protoType: 'TYPE_STRING',
  wireType: DELIMITED,
  convert: (cell) => (typeof cell === 'string' ? cell : undefined),
};
const INT64: Encoding = {
  protoType: 'TYPE_INT64',
  wireType: VARINT,
  convert: (cell) => (typeof cell === 'bigint' && BigInt.asIntN(64, cell) === cell ? cell : undefined),
};

const ENCODINGS: Record<FieldType, Encoding> = {
  ...{ string: TEXT, numeric: TEXT, json: TEXT, integer: INT64, timestamp: INT64 },
  date: { protoType: 'TYPE_INT32', wireType: VARINT, convert: epochDays },
  boolean: {
    protoType: 'TYPE_BOOL',
    wireType: VARINT,
    convert: (cell) => (typeof cell === 'boolean' ? BigInt(cell) : undefined),
  },
  float: {
    protoType: 'TYPE_DOUBLE',
    wireType: FIXED64,
    convert: (cell) => (typeof cell === 'number' ? cell : undefined),
  },
  bytes: {
    protoType: 'TYPE_BYTES',
    wireType: DELIMITED,
    convert: (cell) => (cell instanceof Uint8Array ? cell : undefined),
  },
};

function epochDays(cell: Cell): bigint | undefined {
  const ms = typeof cell === 'string' ? Date.parse(`${cell}T00:00:00Z`) : NaN;
  return !Number.isNaN(ms) && new Date(ms).toISOString().slice(0, 10) === cell ? BigInt(ms / DAY_MS) : undefined;
}

/** A tag and a length, or a tag and the longest varint. */
const MAX_FIELD_OVERHEAD = 15;

export class RowEncoder {
  /** The `DescriptorProto` that tells BigQuery how to read the rows. */
  readonly descriptor: object;
  private readonly fields = new Map<string, Encoding & { tag: number; type: FieldType }>();

  constructor(private readonly schema: TableSchema) {
    const field = schema.fields.map(({ name, type }, index) => {
      const [encoding, number] = [ENCODINGS[type], index + 1];
      this.fields.set(name, { ...encoding, type, tag: number * 8 + encoding.wireType });
      return { name, number, type: encoding.protoType, label: 'LABEL_OPTIONAL' };
    });
    this.descriptor = { name: 'Row', field };
  }

  /** Records were checked against their columns when they were read, so a cell that does not fit is a bug. */
  encode(row: Row): Buffer {
    const values: [tag: number, value: WireValue][] = [];
    let size = 0;
    for (const name of Object.keys(row)) {
      const [field, cell] = [this.fields.get(name), row[name]];
      if (cell === null || cell === undefined) continue;
      if (!field) throw new Error(`${this.schema.name} has no field ${name}`);
      const value = field.convert(cell);
      if (value === undefined) throw new Error(`the cell for ${this.schema.name}.${name} is no ${field.type}`);
      values.push([field.tag, value]);
      size +=
        MAX_FIELD_OVERHEAD + (typeof value === 'string' || typeof value === 'object' ? Buffer.byteLength(value) : 0);
    }
    const buffer = Buffer.allocUnsafe(size);
    let at = 0;
    for (const [tag, value] of values) at = writeValue(buffer, writeCount(buffer, at, tag), value);
    return buffer.subarray(0, at);
  }
}

/** Each of these returns the offset after what it wrote. */
function writeValue(buffer: Buffer, at: number, value: WireValue): number {
  if (typeof value === 'bigint') return writeInt64(buffer, at, value);
  if (typeof value === 'number') return buffer.writeDoubleLE(value, at);
  const length = Buffer.byteLength(value);
  const start = writeCount(buffer, at, length);
  if (typeof value === 'string') buffer.write(value, start);
  else buffer.set(value, start);
  return start + length;
}

function writeCount(buffer: Buffer, at: number, count: number): number {
  for (; count > 0x7f; count >>>= 7) buffer[at++] = (count & 0x7f) | 0x80;
  buffer[at] = count;
  return at + 1;
}

function writeInt64(buffer: Buffer, at: number, value: bigint): number {
  let bits = BigInt.asUintN(64, value);
  // Four groups of seven bits at a time, as arithmetic on a bigint is slow.
  for (; bits >= 1n << 28n; bits >>= 28n) {
    const low = Number(bits & 0xfffffffn);
    for (let shift = 0; shift < 28; shift += 7) buffer[at++] = ((low >>> shift) & 0x7f) | 0x80;
  }
  return writeCount(buffer, at, Number(bits));
}
