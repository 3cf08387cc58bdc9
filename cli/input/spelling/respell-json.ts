// Settles the dates and column names of records that a reader has made as JSON: those of JSON, Parquet and Avro files.
import { NO_ORIGIN } from '../../../shared/records/arrival.js';
import { fieldReader } from '../../../shared/records/fields.js';
import { isObject, parseRecord, stringify, Unreadable } from '../../../shared/records/json.js';
import { membersOf } from '../json/members.js';
import type { Reading } from '../reading.js';
import type { FileRecord, Source } from '../record.js';
import { DateSpeller } from './respell-dates.js';
import { respelled, type SpelledRow } from './respell.js';
import { namingAttributes, valueAttributesMaker } from './settled.js';

type Chunks = AsyncIterable<FileRecord[]>;

/** A record as a row whose cells are its times. */
interface TimesRow extends SpelledRow {
  /** Whether `text` is the Latin-1 reading of bytes that are not text. */
  binary: boolean;
}

export async function* withStandardDates(reading: Reading, chunks: Chunks): AsyncGenerator<FileRecord[]> {
  const { fields, timeFormat } = reading.options;
  const dated = fields.times.length > 0 && timeFormat === undefined ? settleDates(reading, chunks) : chunks;
  for await (const records of dated) yield withOwnNames(reading, records);
}

/** Does nothing before the first chunk that may hold a date to settle. */
async function* settleDates(reading: Reading, chunks: Chunks): AsyncGenerator<FileRecord[]> {
  const { times, asWritten } = reading.options.fields;
  const names = times.map((field) => field.slice(field.lastIndexOf('.') + 1).replace(/[^\w ]/g, '.'));
  // Far cheaper than parsing, and most files never match.
  const unusual = new RegExp(`(?:${names.join('|')})"\\s*:\\s*"(?!\\d{4}-\\d\\d-\\d\\d[^"mM]*"|[\\d]*")`);
  const isUnusual = ({ payload }: FileRecord) => typeof payload === 'string' && unusual.test(payload);
  const rowOf = (record: FileRecord): TimesRow => {
    const { line, payload, problem } = record;
    const binary = typeof payload !== 'string';
    const text = binary ? Buffer.from(payload).toString('latin1') : payload;
    return {
      line,
      text,
      problem,
      binary,
      cells: problem === undefined && isUnusual(record) ? timesIn(text, times) : [],
    };
  };
  const places = times.map((name, at) => ({ name, at }));
  const attributesOf = valueAttributesMaker(reading.options, places);
  const recordOf = (source: Source, row: TimesRow): FileRecord => {
    const { line, text, problem, binary } = row;
    if (!row.writtenCells) return { source, line, payload: binary ? Buffer.from(text, 'latin1') : text, problem };
    if (asWritten) return { source, line, payload: text, attributes: attributesOf(row) };
    return { source, line, payload: withTimes(row, times), written: text };
  };

  const rest = chunks[Symbol.asyncIterator]();
  try {
    let next = await rest.next();
    for (; !next.done && !next.value.some(isUnusual); next = await rest.next()) yield next.value;
    const source = next.done ? undefined : next.value[0]?.source;
    if (source === undefined) return;
    const rows = async function* () {
      for (; !next.done; next = await rest.next()) yield next.value.map(rowOf);
    };
    for await (const some of respelled(reading, [new DateSpeller(reading, places, false)], rows())) {
      yield some.map((row) => recordOf(source, row));
    }
  } finally {
    await rest.return?.();
  }
}

function timesIn(json: string, fields: string[]): string[] {
  const record = parseRecord(json);
  if (record instanceof Unreadable) return [];
  return fields
    .map((field) => fieldReader(field)(record, NO_ORIGIN))
    .map((value) => (typeof value === 'string' ? value : ''));
}

/** The row's record with its respelled times put in. */
function withTimes({ text, cells, writtenCells }: TimesRow, fields: string[]): string {
  const record = parseRecord(text);
  if (record instanceof Unreadable) return text;
  for (const [at, field] of fields.entries()) {
    const cell = cells[at];
    if (cell === undefined || cell === writtenCells?.[at]) continue;
    const dot = Object.hasOwn(record, field) ? -1 : field.lastIndexOf('.');
    const holder = dot < 0 ? record : fieldReader(field.slice(0, dot))(record, NO_ORIGIN);
    if (isObject(holder)) holder[field.slice(dot + 1)] = cell;
  }
  return stringify(record);
}

/** A reader names columns for the output. The payload gets the file's own names back. */
function withOwnNames({ options }: Reading, records: FileRecord[]): FileRecord[] {
  const source = records[0]?.source;
  if (!source?.columns) return records;
  const ownNames = new Map(source.columns.map((name, at) => [name, source.ownColumns?.[at] ?? name]));
  const isRenamed = [...ownNames].some(([name, own]) => name !== own);
  const naming = namingAttributes(options, source);
  if (!isRenamed && !naming) return records;
  return records.map((record) => {
    const { payload, problem, attributes = naming } = record;
    if (problem !== undefined || typeof payload !== 'string') return record;
    if (!isRenamed) return { ...record, attributes };
    const members = [...membersOf(payload)].map(
      ([name, json]) => `${JSON.stringify(ownNames.get(name) ?? name)}:${json}`,
    );
    return { ...record, attributes, payload: `{${members.join(',')}}`, written: payload };
  });
}
