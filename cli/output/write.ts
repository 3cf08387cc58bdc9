import { parseRecord, Unreadable } from '../../shared/records/json.js';
import { formatNamed } from '../input/formats.js';
import { jsonOf, onOneLine } from '../input/json/members.js';
import { STANDARD_STREAM } from '../input/open.js';
import type { FileRecord } from '../input/record.js';
import type { Source } from '../input/source.js';
import { note } from '../terminal/progress.js';
import type { Encoder, Writing } from './encoder.js';
import type { WriteFlags } from './flags.js';
import { outputFormatNamed, type OutputFormat } from './formats.js';
import { openSink } from './sink.js';

export { checkOutputs, writeDurably } from './paths.js';

export interface WriteOptions extends WriteFlags {
  /** Writes records straight to the file as they come, in place of replacing it at the end. */
  direct?: boolean;
  /** For an output whose name gives no format. By default that takes the first input's. */
  format?: OutputFormat;
  /** Gets what the writer changed. By default that goes to standard error. */
  note?: (text: string) => void;
}

/** Await each call before the next. A closed pipe rejects with the code EPIPE. */
export interface Writer<Item = FileRecord> {
  /** Give it every input that is known before the first write, so that a CSV's header can cover them all. */
  addSource(source: Source): void;
  write(items: Item[]): Promise<void>;
  /** Once this resolves, the output is complete and on disk. */
  close(): Promise<void>;
  /** Leaves a file that was to be replaced as it was. Does nothing after `close`. */
  abort(): Promise<void>;
}

/** Writes valid records in the format that `path` names. With no path, or `-`, they go to standard output. */
export async function openWriter(path: string | undefined, options: WriteOptions = {}): Promise<Writer> {
  const { direct = false, formulaGuard = true } = options;
  const named = outputFormatNamed(path ?? '') ?? options.format;
  const sink = await openSink(path, direct);
  const sources = new Set<Source>();
  const name = path === undefined || path === STANDARD_STREAM ? 'standard output' : path;
  const writing: Writing = { name, sink, sources, direct, formulaGuard, note: options.note ?? note };
  let encoder: Encoder | undefined;
  const started = async () => (encoder ??= await encoderFor(named, writing));
  const abort = async () => {
    await encoder?.discard?.();
    await sink.abort();
  };
  return {
    addSource(source) {
      if (!source.empty) sources.add(source);
    },
    async write(records) {
      if (records.length === 0) return;
      for (const { source } of records) sources.add(source);
      await (await started()).write(records);
    },
    async close() {
      try {
        await (await started()).end();
        await sink.close();
      } finally {
        await abort();
      }
    },
    abort,
  };
}

async function encoderFor(named: OutputFormat | undefined, writing: Writing): Promise<Encoder> {
  const [first] = writing.sources;
  const { sink } = writing;
  const linesOf = (records: FileRecord[]) => records.map((record) => onOneLine(jsonOf(record)));
  const format = named ?? (first?.format === 'csv' || first?.format === 'json' ? first.format : 'jsonl');
  if (format === 'csv' || format === 'tsv') {
    const { CsvEncoder } = await import('./csv.js');
    return new CsvEncoder(writing, named && format);
  }
  if (format === 'parquet') {
    const { ParquetEncoder } = await import('./parquet/encoder.js');
    return new ParquetEncoder(writing);
  }
  if (format === 'jsonl') {
    return { write: (records) => sink.write(`${linesOf(records).join('\n')}\n`), end: () => Promise.resolve() };
  }
  let empty = true;
  return {
    async write(records) {
      await sink.write(`${empty ? '[' : ','}\n${records.map(jsonOf).join(',\n')}`);
      empty = false;
    },
    end: () => sink.write(empty ? '[]\n' : '\n]\n'),
  };
}

export interface Dropped {
  record: FileRecord;
  reason: string;
  detail?: string;
}

/** Lists dropped records with their reasons, in the format that `path` names, or else as JSON Lines. */
export async function openDroppedWriter(path: string, options: WriteOptions = {}): Promise<Writer<Dropped>> {
  const writer = await openWriter(path, options);
  const source: Source = { path, format: 'jsonl', columns: ['reason', 'detail', 'file', 'line', 'record'] };
  const nested = ['json', 'jsonl'].includes(formatNamed(path) ?? options.format ?? 'jsonl');
  writer.addSource(source);
  const entryOf = ({ record, reason, detail }: Dropped): FileRecord => {
    const place = JSON.stringify({ reason, detail: detail || null, file: record.source.path, line: record.line });
    return { source, line: record.line, payload: `${place.slice(0, -1)},"record":${shown(record, reason, nested)}}` };
  };
  return { ...writer, addSource: () => undefined, write: (dropped) => writer.write(dropped.map(entryOf)) };
}

/** A dropped record as a JSON value: itself where it can be nested, and otherwise the text that stood in the file. */
function shown(record: FileRecord, reason: string, nested: boolean): string {
  const { payload, written, problem } = record;
  if (typeof payload !== 'string') return JSON.stringify(`base64:${Buffer.from(payload).toString('base64')}`);
  const isObject = () => reason !== 'rejected' || !(parseRecord(payload) instanceof Unreadable);
  return nested && problem === undefined && isObject() ? jsonOf(record) : JSON.stringify(written ?? payload);
}
