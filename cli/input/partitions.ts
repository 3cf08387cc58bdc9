import { isUtf8 } from 'node:buffer';
import { quoted } from '../../shared/text.js';
import { looseName } from '../../shared/records/loose-names.js';
import type { Fields } from './fields.js';
import { membersOf, unquoted } from './json/members.js';
import type { Reading } from './reading.js';
import type { FileRecord } from './record.js';
import type { FolderColumn, Source } from './source.js';

/** What Hive and Spark write for a null. */
const NULL_MARKER = '__HIVE_DEFAULT_PARTITION__';
const COMPACT_DATE = /^(?:19|20)\d{6}$/;

/** The columns that `name=value` folders stand for. Values are text, whatever the other folders hold. */
export function folderColumns(folders: string[]): FolderColumn[] {
  return folders.flatMap((folder) => {
    const equals = folder.indexOf('=');
    if (equals < 1) return [];
    const value = folder.slice(equals + 1);
    const isNull = value === '' || value === NULL_MARKER;
    return [{ name: unescaped(folder.slice(0, equals)), value: isNull ? null : unescaped(value) }];
  });
}

/** Hive writes `%3A` for a colon. Arrow escapes the UTF-8 bytes of other letters too. */
function unescaped(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    const bytes = Buffer.from(escapes.replaceAll('%', ''), 'hex');
    return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  });
}

/** Adds the columns of one file's folders to its source and its records. */
export class Partition {
  /** For the file's reader, which must not miss a column that a folder gives. */
  readonly fields: Fields;
  private readonly columns: FolderColumn[];
  private hasNoted = false;

  constructor(
    columns: FolderColumn[],
    private readonly reading: Reading,
  ) {
    const { fields } = reading.options;
    const spelledByRules = (name: string) =>
      fields.required.includes(name) ? name : fields.required.find((field) => looseName(field) === looseName(name));
    this.columns = columns.map(({ name, value }) => ({ name: spelledByRules(name) ?? name, value }));
    const isGiven = (field: string) => this.columns.some(({ name }) => name === field);
    this.fields = { ...fields, required: fields.required.filter((field) => !isGiven(field)) };
    this.noteCompactDates();
  }

  /** Call it before the source is announced. */
  extend(source: Source): void {
    const own = source.columns;
    source.partition = this.columns.filter(({ name }) => !own?.includes(name));
  }

  async *addTo(chunks: AsyncIterable<FileRecord[]>): AsyncGenerator<FileRecord[]> {
    for await (const records of chunks) {
      for (const record of records) {
        if (record.problem !== undefined || typeof record.payload !== 'string') continue;
        record.payload = this.extended(record.payload);
        if (record.converted !== undefined) record.converted = this.extended(record.converted);
        if (record.written !== undefined && record.source.format !== 'csv')
          record.written = this.extended(record.written);
      }
      yield records;
    }
  }

  private noteCompactDates(): void {
    const { name: file, options } = this.reading;
    const date = this.columns.find(
      ({ name, value }) => options.fields.times.includes(name) && COMPACT_DATE.test(value ?? ''),
    );
    if (!date || options.timeFormat !== undefined) return;
    options.note(
      `${file}: its folder's ${quoted(date.name)} is read as a number. For a date, pass --time-format yyyyMMdd.`,
    );
  }

  /** Text that is no JSON object stays so, and is rejected later. */
  private extended(json: string): string {
    const object = json.trim();
    if (!object.startsWith('{') || !object.endsWith('}')) return json;
    let open = object.slice(0, -1).trimEnd();
    for (const column of this.columns) {
      if (this.hasOwn(object, column)) continue;
      open += `${open.length > 1 ? ',' : ''}${JSON.stringify(column.name)}:${JSON.stringify(column.value)}`;
    }
    return `${open}}`;
  }

  /** Some programs write a partition's column into its files too. The record's own value then stands. */
  private hasOwn(object: string, { name, value }: FolderColumn): boolean {
    const mayHave = object.includes(`"${name}"`) || object.includes('\\');
    const own = mayHave ? membersOf(object).get(name) : undefined;
    if (own === undefined) return false;
    if (!this.hasNoted && (own === 'null' ? null : unquoted(own)) !== value) {
      this.hasNoted = true;
      const { name: file, options } = this.reading;
      options.note(`${file}: a record's own ${quoted(name)} differs from its folder's, and is the one that counts.`);
    }
    return true;
  }
}
