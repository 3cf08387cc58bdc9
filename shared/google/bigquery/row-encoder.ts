// Rows as the protocol buffers that the Storage Write API takes. The client's JSONWriter is not used, as it changes
// values without a word: any bigint becomes 0, and a date in text becomes 1970-01-01.
import protobuf, { type Writer } from 'protobufjs/minimal.js';
import { DAY_MS } from '../../config/duration.js';
import type { Cell } from '../../records/event.js';
import type { Row } from '../../tables/rows.js';
import type { FieldType, TableSchema } from '../../tables/schema.js';

/** Protobuf's wire types, which go in the low three bits of a field's tag. */
const VARINT = 0;
const FIXED64 = 1;
const DELIMITED = 2;

interface Encoding {
  protoType: string;
  wireType: number;
  /** Returns undefined, having written nothing, if the cell is not of this type. */
  write(writer: Writer, cell: Cell): Writer | undefined;
}

const TEXT: Encoding = {
  protoType: 'TYPE_STRING',
  wireType: DELIMITED,
  // protobufjs would write half of a surrogate pair as bytes that are not UTF-8, and BigQuery would refuse the row.
  write: (writer, cell) => (typeof cell === 'string' ? writer.string(cell.toWellFormed()) : undefined),
};

const INT64: Encoding = { protoType: 'TYPE_INT64', wireType: VARINT, write: writeInt64 };

const ENCODINGS: Record<FieldType, Encoding> = {
  string: TEXT,
  numeric: TEXT,
  json: TEXT,
  integer: INT64,
  timestamp: INT64,
  date: { protoType: 'TYPE_INT32', wireType: VARINT, write: writeEpochDays },
  boolean: {
    protoType: 'TYPE_BOOL',
    wireType: VARINT,
    write: (writer, cell) => (typeof cell === 'boolean' ? writer.bool(cell) : undefined),
  },
  float: {
    protoType: 'TYPE_DOUBLE',
    wireType: FIXED64,
    write: (writer, cell) => (typeof cell === 'number' ? writer.double(cell) : undefined),
  },
  bytes: {
    protoType: 'TYPE_BYTES',
    wireType: DELIMITED,
    write: (writer, cell) => (cell instanceof Uint8Array ? writer.bytes(cell) : undefined),
  },
};

/** protobufjs takes a 64-bit integer exactly only as its two halves. */
function writeInt64(writer: Writer, cell: Cell): Writer | undefined {
  if (typeof cell !== 'bigint' || BigInt.asIntN(64, cell) !== cell) return undefined;
  return writer.int64({ low: Number(BigInt.asIntN(32, cell)), high: Number(cell >> 32n), unsigned: false });
}

function writeEpochDays(writer: Writer, cell: Cell): Writer | undefined {
  const ms = typeof cell === 'string' ? Date.parse(`${cell}T00:00:00Z`) : NaN;
  const isDate = !Number.isNaN(ms) && new Date(ms).toISOString().slice(0, 10) === cell;
  return isDate ? writer.int32(ms / DAY_MS) : undefined;
}

export class RowEncoder {
  /** The `DescriptorProto` that tells BigQuery how to read the rows. */
  readonly descriptor: object;
  private readonly fields = new Map<string, { tag: number; type: FieldType; encoding: Encoding }>();

  constructor(private readonly schema: TableSchema) {
    const field = schema.fields.map(({ name, type }, index) => {
      const encoding = ENCODINGS[type];
      const number = index + 1;
      this.fields.set(name, { tag: (number << 3) | encoding.wireType, type, encoding });
      return { name, number, type: encoding.protoType, label: 'LABEL_OPTIONAL' };
    });
    this.descriptor = { name: 'Row', field };
  }

  /** Records were checked against their columns when they were read, so a cell that does not fit is a bug. */
  encode(row: Row): Uint8Array {
    const writer = protobuf.Writer.create();
    for (const name of Object.keys(row)) {
      const cell = row[name];
      if (cell === null || cell === undefined) continue;
      const field = this.fields.get(name);
      if (!field) throw new Error(`${this.schema.name} has no field ${name}`);
      writer.uint32(field.tag);
      if (!field.encoding.write(writer, cell)) {
        throw new Error(`the cell for ${this.schema.name}.${name} is no ${field.type}`);
      }
    }
    return writer.finish();
  }
}
