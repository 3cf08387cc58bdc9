import { recordPathsOf } from '../../shared/config/field-names.js';
import type { Stream } from '../../shared/config/rules.js';
import { NO_ORIGIN } from '../../shared/records/arrival.js';
import { fieldReader, type FieldReader } from '../../shared/records/fields.js';
import { orderFields } from '../../shared/records/identity-rules.js';
import { isObject, Unreadable, type JsonObject } from '../../shared/records/json.js';
import { recordParser, type RecordParser } from '../../shared/records/record.js';
import { formatCount, quoted } from '../../shared/text.js';
import type { FileRecord } from '../input/record.js';
import { note } from '../terminal/progress.js';

const RECORDS_SEARCHED = 10_000;
const NAMES_SHOWN = 30;

/** Watches the start of the input for the fields that the rules name, since one that no record has is likely misspelt. */
export class UnseenFields {
  private unseen: { field: string; read: FieldReader; isNeeded: boolean }[];
  /** The fields that records do have. */
  private readonly names = new Set<string>();
  private readonly parse: RecordParser;
  private searched = 0;

  constructor(stream: Stream) {
    const { key, nullKeys, ignore, time, orderBy } = stream;
    const needed = [nullKeys === 'reject' ? key : [], time ?? [], typeof orderBy === 'string' ? orderBy : []].flat();
    const fields = [...new Set([...key, ...needed, ...orderFields(stream), ...ignore])];
    this.parse = recordParser(stream);
    this.unseen = fields
      .filter((field) => recordPathsOf(field).length > 0)
      .map((field) => ({ field, read: fieldReader(field), isNeeded: needed.includes(field) }));
  }

  /** Whether the records searched all lack one field without which a record is rejected. */
  get lacksNeededField(): boolean {
    return this.names.size > 0 && this.unseen.some(({ isNeeded }) => isNeeded);
  }

  async *watch(chunks: AsyncIterable<FileRecord[]>): AsyncGenerator<FileRecord[]> {
    for await (const records of chunks) {
      for (const record of records) {
        if (this.unseen.length === 0 || this.searched === RECORDS_SEARCHED) break;
        this.search(record);
        if (++this.searched === RECORDS_SEARCHED) this.warn(`none of the first ${formatCount(this.searched)} records`);
      }
      yield records;
    }
    if (this.searched < RECORDS_SEARCHED) this.warn('no record');
  }

  private search({ payload, problem, message }: FileRecord): void {
    const record = this.parse({ payload, problem, bytes: message?.bytes });
    if (record instanceof Unreadable) return;
    this.unseen = this.unseen.filter(({ read }) => read(record, message ?? NO_ORIGIN) === undefined);
    if (this.unseen.length > 0) this.addNames(record, '');
  }

  private addNames(record: JsonObject, prefix: string): void {
    for (const [name, value] of Object.entries(record)) {
      if (this.names.size > NAMES_SHOWN) return;
      if (isObject(value) && prefix === '') this.addNames(value, `${name}.`);
      else this.names.add(prefix + name);
    }
  }

  private warn(where: string): void {
    if (this.names.size === 0) return;
    const shown = [...this.names].slice(0, NAMES_SHOWN).map((name) => quoted(name));
    const fields = `The fields are ${shown.join(', ')}${this.names.size > NAMES_SHOWN ? ' and more' : ''}.`;
    for (const { field } of this.unseen)
      note(`warning: ${where} has the field ${quoted(field)}; is it misspelt? ${fields}`);
  }
}
