import { NO_ORIGIN } from '../../../shared/records/arrival.js';
import { fieldReader } from '../../../shared/records/fields.js';
import { isObject, parseRecord, stringify, Unreadable, type JsonObject } from '../../../shared/records/json.js';
import type { Row } from '../csv/rows.js';
import type { Reading } from '../reading.js';
import type { FileRecord, Source } from '../record.js';
import { respelled } from './respell.js';
import { DateSpeller } from './respell-dates.js';

/** A record as a row whose cells are its times. */
interface TimesRow extends Row {
  before: string[];
  /** Whether `text` is the Latin-1 reading of bytes that are not text. */
  binary: boolean;
}

/** Respells the dates in JSON and Parquet records, from the first chunk that may hold one. */
export async function* withStandardDates(reading: Reading, chunks: AsyncIterable<FileRecord[]>) {
  const { times } = reading.options.fields;
  const names = times.map((field) => (field.split('.').at(-1) as string).replace(/[^\w ]/g, '.'));
  // Far cheaper than parsing, and most files never match.
  const unusual = new RegExp(`(?:${names.join('|')})"\\s*:\\s*"(?!\\d{4}-\\d\\d-\\d\\d[^"mM]*"|[\\d]*")`);
  const isUnusual = ({ payload }: FileRecord) => typeof payload === 'string' && unusual.test(payload);
  const rowOf = (record: FileRecord): TimesRow => {
    const { line, payload, problem } = record;
    const binary = typeof payload !== 'string';
    const text = binary ? Buffer.from(payload).toString('latin1') : payload;
    const before = problem === undefined && isUnusual(record) ? timesIn(text, times) : [];
    return { line, text, problem, binary, before, cells: [...before] };
  };
  const rest = chunks[Symbol.asyncIterator]();
  try {
    let next = await rest.next();
    for (; !next.done && !next.value.some(isUnusual); next = await rest.next()) yield next.value;
    if (next.done) return;
    const { source } = next.value[0] as FileRecord;
    const rows = async function* () {
      for (; !next.done; next = await rest.next()) yield next.value.map(rowOf);
    };
    const places = times.map((name, at) => ({ name, at }));
    for await (const some of respelled(reading, [new DateSpeller(reading, places, false)], rows())) {
      yield some.map((row) => recordOf(source, row, times));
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

function recordOf(source: Source, { line, text, problem, binary, before, cells }: TimesRow, fields: string[]) {
  const record: FileRecord = { source, line, payload: binary ? Buffer.from(text, 'latin1') : text, problem };
  if (cells.every((cell, at) => cell === before[at])) return record;
  const object = parseRecord(text) as JsonObject;
  for (const [at, field] of fields.entries()) {
    if (cells[at] === before[at]) continue;
    const dot = Object.hasOwn(object, field) ? -1 : field.lastIndexOf('.');
    const holder = dot < 0 ? object : fieldReader(field.slice(0, dot))(object, NO_ORIGIN);
    if (isObject(holder)) holder[field.slice(dot + 1)] = cells[at] as string;
  }
  return { ...record, payload: stringify(object), written: text };
}
