// State remembers what its keys and ranks were made from, and refuses rules that would make others.
import { formatDuration } from '../config/duration.js';
import { parseStream } from '../config/parse.js';
import type { ColumnType, Stream } from '../config/rules.js';
import type { StreamOptions } from '../config/schema.js';
import { optionsOf } from '../config/stream.js';
import { Outage, UsageError } from '../errors.js';
import { printable } from '../text.js';
import { checkFormat, FORMAT_VERSION } from './format-version.js';
import type { RulesStore } from './stores.js';
import { nextClaimHistory, provenForMs, type ClaimHistory } from './proof-period.js';

interface Remembered extends ClaimHistory {
  format: number;
  rules: StreamOptions;
  /** Every column there has been, by its name in lower case: a table keeps those that the rules drop. */
  columnTypes: Record<string, ColumnType>;
  /** The last `timeFormat` that was set. */
  timeFormat?: string;
}

const MAX_ATTEMPTS = 10;

function parseRemembered(name: string, text: string): Remembered {
  const remembered = JSON.parse(text) as Remembered;
  checkFormat(`the state of ${name}`, remembered.format);
  return remembered;
}

function inFormatOf(remembered: Remembered, stream: Stream): Stream {
  return remembered.format === 1 ? { ...stream, format1: { columns: stream.columns } } : stream;
}

/** Each stream as its state needs it read. */
export async function rememberedStreams(store: RulesStore): Promise<Stream[]> {
  const entries = [...(await store.list())].sort(([a], [b]) => (a < b ? -1 : 1));
  return entries.map(([name, text]) => {
    const remembered = parseRemembered(name, text);
    return inFormatOf(remembered, parseStream(name, remembered.rules));
  });
}

export interface AdoptedRules {
  /** The stream as its state needs it read. Keys and ranks must be made from this one. */
  stream: Stream;
  history: ClaimHistory;
  /** What will follow from a change that is allowed, for the user. */
  warnings: string[];
}

/** Checks a stream's rules against those remembered, and remembers them. */
export async function adoptStream(stream: Stream, store: RulesStore, nowMs: number): Promise<AdoptedRules> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const stored = await store.read(stream.name);
    const next = remember(stream, stored && parseRemembered(stream.name, stored.text), nowMs);
    const text = JSON.stringify(next);
    if (text === stored?.text || (await store.write(stream.name, text, stored?.version))) {
      return { stream: inFormatOf(next, stream), history: next, warnings: [] };
    }
  }
  throw new Outage(`the remembered rules of ${stream.name} keep changing`);
}

/** Checks the rules as `adoptStream` does, and stores nothing. Returns the stream as its state needs it read. */
export async function checkStream(stream: Stream, store: Pick<RulesStore, 'read'>): Promise<Stream> {
  const stored = await store.read(stream.name);
  return stored ? inFormatOf(remember(stream, parseRemembered(stream.name, stored.text), 0), stream) : stream;
}

export async function guardRules(stream: Stream, store: RulesStore, nowMs: number): Promise<(nowMs: number) => number> {
  const { history } = await adoptStream(stream, store, nowMs);
  return (atMs) => provenForMs(stream, history, atMs);
}

function remember(stream: Stream, before: Remembered | undefined, nowMs: number): Remembered {
  const columnTypes = Object.fromEntries(stream.columns.map(({ name, type }) => [name.toLowerCase(), type]));
  const next: Remembered = {
    format: before?.format ?? FORMAT_VERSION,
    rules: optionsOf(stream),
    columnTypes: { ...before?.columnTypes, ...columnTypes },
    timeFormat: stream.timeFormat ?? before?.timeFormat,
  };
  if (!before) return { ...next, ...nextClaimHistory(stream, undefined, nowMs) };
  const old = parseStream(stream.name, before.rules);
  refuseOtherKeys(
    { ...old, timeFormat: before.timeFormat ?? next.timeFormat },
    { ...stream, timeFormat: next.timeFormat },
  );
  refuseOtherTypes(stream, before);

  return { ...next, ...nextClaimHistory(stream, { stream: old, history: before }, nowMs) };
}

/** The options that keys and ranks are made from, as a message shows them. */
function identityOf(stream: Stream): Record<string, string | undefined> {
  const { key, ignore, normalize, time, timezone, timeFormat, perMs, keep, orderBy } = stream;
  const list = (fields: string[]) => (fields.length > 0 ? JSON.stringify(fields) : undefined);
  const timeIsInKey =
    time !== undefined && (perMs !== undefined || (key.length > 0 ? key.includes(time) : !ignore.includes(time)));
  return {
    key: list(key) ?? 'the whole record',
    // With a key, `ignore` only decides between the reasons duplicate and conflict.
    ignore: key.length === 0 ? list(ignore) : undefined,
    normalize: normalize === true ? 'true' : list(normalize),
    time,
    timezone: (time ?? orderBy) ? timezone : undefined,
    timeFormat: timeIsInKey || orderBy !== undefined ? timeFormat : undefined,
    per: perMs === undefined ? undefined : formatDuration(perMs),
    keep,
    orderBy,
  };
}

function refuseOtherKeys(old: Stream, stream: Stream): void {
  const [was, is] = [identityOf(old), identityOf(stream)];
  const changes = Object.keys(is)
    .filter((option) => was[option] !== is[option])
    .map((option) => `${option} was ${was[option] ?? 'not set'} and is now ${is[option] ?? 'not set'}`);
  if (changes.length === 0) return;
  throw new UsageError(
    `the state of ${stream.name} was made under other rules: ${printable(changes.join('; '))}. ` +
      'Its keys or ranks would no longer match. Change the rules back, or give the stream a new name to start afresh.',
  );
}

function refuseOtherTypes(stream: Stream, { columnTypes }: Remembered): void {
  for (const { name, type } of stream.columns) {
    const was = Object.hasOwn(columnTypes, name.toLowerCase()) ? columnTypes[name.toLowerCase()] : type;
    if (was === type) continue;
    throw new UsageError(
      `the column ${name} of ${stream.name} was ${was} and is now ${type}. Change it back, or add a column under a new name.`,
    );
  }
}
