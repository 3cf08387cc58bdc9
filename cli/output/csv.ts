import { UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import { formatNamed } from '../input/formats.js';
import { jsonOf, membersOf, unquoted } from '../input/json/members.js';
import { inputName } from '../input/open.js';
import type { FileRecord } from '../input/record.js';
import { allColumnNames, type Source } from '../input/source.js';
import { SpillFile } from '../temporary.js';
import { FormulaGuard, quotedCell } from './csv-cells.js';
import type { Encoder, Writing } from './encoder.js';

/**
 * Copies lines as they were written where all inputs are CSV with one header. Otherwise it composes rows under the
 * columns of all records, which wait on disk until those are known.
 */
export class CsvEncoder implements Encoder {
  private readonly columns = new Set<string>();
  private readonly waiting = new SpillFile<string>();
  private readonly guard: FormulaGuard | undefined;
  private mode: 'unstarted' | 'collecting' | 'writing' = 'unstarted';
  /** The input under whose header lines are copied. */
  private model: Source | undefined;
  /** The input of the latest record, and whether its lines can be copied. */
  private current: { source: Source; isCopyable: boolean } | undefined;
  private delimiter = ',';

  /** `named` is the format in the output's name, if it has one. */
  constructor(
    private readonly writing: Writing,
    private readonly named?: 'csv' | 'tsv',
  ) {
    this.guard = writing.formulaGuard ? new FormulaGuard() : undefined;
  }

  async write(records: FileRecord[]): Promise<void> {
    if (this.mode === 'unstarted') await this.start(records);
    if (this.mode === 'writing') return this.writeLines(records.map((record) => this.lineOf(record)));
    this.addColumns(records);
    await this.waiting.put(records.map(jsonOf));
  }

  async end(): Promise<void> {
    if (this.mode === 'unstarted') await this.start([]);
    if (this.mode === 'collecting') {
      await this.writeHeader();
      for await (const payloads of this.waiting.take()) {
        await this.writeLines(payloads.map((payload) => this.row(membersOf(payload))));
      }
    }
    const changed = this.guard?.summary();
    if (changed !== undefined) this.writing.note(`${this.writing.name}: ${changed}`);
  }

  discard(): Promise<void> {
    return this.waiting.discard();
  }

  private async start(records: FileRecord[]): Promise<void> {
    const { direct, sink } = this.writing;
    const sources = [...this.writing.sources];
    for (const column of sources.flatMap(allColumnNames)) this.columns.add(column);
    const [first] = sources;
    this.delimiter = this.delimiterFor(first);
    if (first?.csv?.delimiter === this.delimiter && sources.every((source) => isAlike(source, first))) {
      this.model = first;
      this.mode = 'writing';
      if (first.csv.bom && this.named) await sink.write('\uFEFF');
      if (first.csv.header === undefined) return;
      const added = (first.partition ?? []).map(({ name }) => this.cell(name));
      await this.writeLines([[first.csv.header, ...added].join(this.delimiter)]);
    } else if (direct) {
      this.mode = 'writing';
      this.addColumns(records);
      await this.writeHeader();
    } else {
      this.mode = 'collecting';
    }
  }

  private delimiterFor(first: Source | undefined): string {
    if (this.named === 'tsv') return '\t';
    const own = first?.csv?.delimiter ?? ',';
    return this.named === 'csv' && own === '\t' && formatNamed(first?.path ?? '') !== 'csv' ? ',' : own;
  }

  private addColumns(records: FileRecord[]): void {
    for (const record of records) for (const name of membersOf(jsonOf(record)).keys()) this.columns.add(name);
  }

  private lineOf(record: FileRecord): string {
    const { source, written } = record;
    if (this.current?.source !== source) this.current = { source, isCopyable: isAlike(source, this.model) };
    if (written === undefined || !this.current.isCopyable) return this.composed(record);
    if (!source.partition) return written;
    return [written, ...source.partition.map(({ value }) => this.cell(value ?? ''))].join(this.delimiter);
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
    const cells = values.map((json) => (json === 'null' ? '' : this.cell(unquoted(json))));
    // A blank line would be no row.
    return cells.join(this.delimiter) || '""';
  }

  private cell(text: string): string {
    return quotedCell(this.guard?.guarded(text) ?? text, this.delimiter);
  }

  private async writeHeader(): Promise<void> {
    const sources = [...this.writing.sources];
    const isHeadless = sources.length > 0 && sources.every(({ csv }) => csv !== undefined && csv.header === undefined);
    if (isHeadless || this.columns.size === 0) return;
    await this.writeLines([Array.from(this.columns, (name) => this.cell(name)).join(this.delimiter)]);
  }

  private writeLines(lines: string[]): Promise<void> {
    const eol = this.model?.csv?.eol ?? '\n';
    return this.writing.sink.write(lines.join(eol) + eol);
  }
}

/** Whether one input's lines, with its folders' columns added, can stand under the other's header. */
function isAlike(source: Source, model: Source | undefined): boolean {
  if (!source.csv || !model?.csv || source.csv.delimiter !== model.csv.delimiter) return false;
  if (source.partition?.length && (source.csv.ragged || model.csv.ragged)) return false;
  return JSON.stringify(allColumnNames(source)) === JSON.stringify(allColumnNames(model));
}
