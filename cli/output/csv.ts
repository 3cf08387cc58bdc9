import { UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import type { Encoder, Writing } from './encoder.js';
import { formatNamed } from '../input/formats.js';
import { inputName } from '../input/open.js';
import { membersOf, jsonOf, unquoted } from '../input/json/members.js';
import type { FileRecord, Source } from '../input/record.js';
import { SpillFile } from '../temporary.js';

const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;
const NUMBER = /^[+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

/** An apostrophe makes a spreadsheet show text that it would otherwise run. */
function cellOf(text: string, delimiter: string): string {
  if (FORMULA.test(text) && !NUMBER.test(text)) text = `'${text}`;
  // The spreadsheet may split at any usual delimiter, whichever we use.
  return /[",;\t\r\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
}

/**
 * Copies lines as they were written where all inputs are CSV with one header. Otherwise it composes rows under the
 * columns of all records, which wait on disk until those are known.
 */
export class CsvEncoder implements Encoder {
  private readonly columns = new Set<string>();
  private readonly spillFile = new SpillFile<string>();
  private mode: 'unstarted' | 'shelving' | 'writing' = 'unstarted';
  /** The input whose lines are copied. */
  private model: Source | undefined;
  private delimiter = ',';

  /** `named` is the format in the output's name, if it has one. */
  constructor(
    private readonly writing: Writing,
    private readonly named?: 'csv' | 'tsv',
  ) {}

  async write(records: FileRecord[]): Promise<void> {
    if (this.mode === 'unstarted') await this.start(records);
    if (this.mode === 'shelving') {
      this.addColumns(records);
      return this.spillFile.put(records.map(jsonOf));
    }
    const lines = records.map((record) =>
      record.written !== undefined && isAlike(record.source, this.model) ? record.written : this.composed(record),
    );
    await this.writeLines(lines);
  }

  async end(): Promise<void> {
    if (this.mode === 'unstarted') await this.start([]);
    if (this.mode !== 'shelving') return;
    await this.writeHeader();
    for await (const payloads of this.spillFile.take())
      await this.writeLines(payloads.map((p) => this.row(membersOf(p))));
  }

  discard(): Promise<void> {
    return this.spillFile.discard();
  }

  private async start(records: FileRecord[]): Promise<void> {
    const { direct, sink } = this.writing;
    // An empty CSV has no header to disagree with.
    const sources = [...this.writing.sources].filter(({ format, columns }) => format !== 'csv' || columns);
    for (const { columns = [] } of sources) for (const column of columns) this.columns.add(column);
    const [first] = sources;
    this.delimiter = this.delimiterFor(first);
    if (first?.csv?.delimiter === this.delimiter && sources.every((source) => isAlike(source, first))) {
      [this.model, this.mode] = [first, 'writing'];
      if (first.csv.bom && this.named) await sink.write('\uFEFF');
      if (first.csv.header !== undefined) await this.writeLines([first.csv.header]);
      return;
    }
    if (!direct) return void (this.mode = 'shelving');
    this.mode = 'writing';
    this.addColumns(records);
    await this.writeHeader();
  }

  private delimiterFor(first: Source | undefined): string {
    if (this.named === 'tsv') return '\t';
    const own = first?.csv?.delimiter ?? ',';
    return this.named === 'csv' && own === '\t' && formatNamed(first?.path ?? '') !== 'csv' ? ',' : own;
  }

  private addColumns(records: FileRecord[]): void {
    for (const record of records) for (const name of membersOf(jsonOf(record)).keys()) this.columns.add(name);
  }

  /** A row under a header that has been written already. */
  private composed(record: FileRecord): string {
    const members = membersOf(jsonOf(record));
    for (const [name, value] of members) {
      if (this.columns.has(name) || value === 'null') continue;
      throw new UsageError(
        `${inputName(record.source.path)}, line ${record.line}: the header already written to ${this.writing.name} ` +
          `has no column ${quoted(name)}. Write JSON Lines instead, with --out FILE.jsonl.`,
      );
    }
    return this.row(members);
  }

  private row(members: Map<string, string>): string {
    const values = Array.from(this.columns, (name) => members.get(name) ?? 'null');
    const cells = values.map((json) => (json === 'null' ? '' : cellOf(unquoted(json), this.delimiter)));
    // A blank line would be no row.
    return cells.join(this.delimiter) || '""';
  }

  private async writeHeader(): Promise<void> {
    const names = Array.from(this.columns, (name) => cellOf(name, this.delimiter));
    if (names.length > 0) await this.writeLines([names.join(this.delimiter)]);
  }

  private writeLines(lines: string[]): Promise<void> {
    const eol = this.model?.csv?.eol ?? '\n';
    return this.writing.sink.write(lines.join(eol) + eol);
  }
}

/** Whether one input's lines can stand under the other's header. */
function isAlike(source: Source, model: Source | undefined): boolean {
  if (!source.csv || source.csv.delimiter !== model?.csv?.delimiter) return false;
  return source === model || JSON.stringify(source.columns) === JSON.stringify(model.columns);
}
