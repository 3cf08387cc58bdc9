import type { Stream } from '../../shared/config/rules.js';
import type { Arrival } from '../../shared/records/arrival.js';
import { isRejection, type Event, type Rejection } from '../../shared/records/event.js';
import { keyFieldReader, type FieldReader } from '../../shared/records/fields.js';
import { stringify, Unreadable, type JsonObject } from '../../shared/records/json.js';
import { lackOf } from '../../shared/records/keys.js';
import { recordParser, type RecordParser } from '../../shared/records/record.js';

/** How many records lack a key field, in each way. */
export interface Lacks {
  field: string;
  missing: number;
  null: number;
  blank: number;
}

/** Looks at the fields of a stream's key, in the few records where that is needed. */
export class KeyFields {
  private readonly parse: RecordParser;
  private readonly fields: { lacks: Lacks; read: FieldReader }[];

  constructor(private readonly stream: Stream) {
    this.parse = recordParser(stream);
    this.fields = stream.key.map((field) => ({
      lacks: { field, missing: 0, null: 0, blank: 0 },
      read: keyFieldReader(field),
    }));
  }

  get lacks(): Lacks[] {
    return this.fields.map(({ lacks }) => lacks);
  }

  recordOf(arrival: Arrival): JsonObject | undefined {
    const record = this.parse(arrival);
    return record instanceof Unreadable ? undefined : record;
  }

  countLacks(event: Event | Rejection): void {
    // Unless nulls are allowed, a record that was accepted lacks no key field.
    const mayLack = isRejection(event) || this.stream.nullKeys === 'allow';
    const record = mayLack ? this.recordOf(event.arrival) : undefined;
    if (!record) return;
    for (const { lacks, read } of this.fields) {
      const lack = lackOf(read(record, event.arrival));
      if (lack) lacks[lack]++;
    }
  }

  /** The key's fields and their values, or else the whole record. */
  describe(arrival: Arrival): string {
    const record = this.recordOf(arrival) ?? {};
    if (this.fields.length === 0)
      return this.stream.decoding.format === 'raw' ? String(arrival.payload) : stringify(record);
    return this.fields
      .map(({ lacks, read }) => `${lacks.field}=${stringify(read(record, arrival) ?? null)}`)
      .join(', ');
  }
}
