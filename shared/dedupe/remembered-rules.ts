// State remembers the rules that its keys and ranks were made from, and the format that they were made under.
import { parseStream } from '../config/parse.js';
import type { Column, ColumnType, Stream } from '../config/rules.js';
import type { StreamOptions } from '../config/schema.js';
import { optionsOf } from '../config/stream.js';
import { Outage } from '../errors.js';
import { format1Options } from '../records/format-1.js';
import { checkFormat, FORMAT_VERSION } from './format-version.js';
import { nextClaimHistory, type ClaimHistory } from './proof-period.js';
import { checkChange } from './rule-changes.js';
import type { RulesStore } from './stores.js';

/** A stored format. A process of the format 1 release drops the fields that it does not know when it writes this. */
interface Remembered extends ClaimHistory {
  format: number;
  /** In format 1, only the options that its release can read. */
  rules: StreamOptions;
  /** In format 1, all the options. */
  allRules?: StreamOptions;
  /** See `Stream.format1`. */
  format1Columns?: Column[];
  columnTypes: Record<string, ColumnType>;
  timeFormat?: string;
}

export interface AdoptedRules {
  /** The stream as its state needs it read. Keys and ranks must be made from this one. */
  stream: Stream;
  history: ClaimHistory;
  /** What will follow from a change that is allowed, for the user. */
  warnings: string[];
}

/** A store that can see the stream's tables lets a misspelt key be corrected until a record has been kept. */
export interface GuardedRulesStore extends RulesStore {
  isUnused?(stream: string): Promise<boolean>;
}

const MAX_ATTEMPTS = 10;

function parseRemembered(name: string, text: string): Remembered {
  const remembered = JSON.parse(text) as Remembered;
  checkFormat(`the state of ${name}`, remembered.format);
  return remembered;
}

function streamOf(name: string, { format, rules, allRules, format1Columns }: Remembered): Stream {
  const stream = parseStream(name, allRules ?? rules);
  return format === 1 ? { ...stream, format1: { columns: format1Columns ?? stream.columns } } : stream;
}

/** Each stream as its state needs it read. */
export async function rememberedStreams(store: RulesStore): Promise<Stream[]> {
  const entries = [...(await store.list())].sort(([a], [b]) => (a < b ? -1 : 1));
  return entries.map(([name, text]) => streamOf(name, parseRemembered(name, text)));
}

/** Checks a stream's rules against those remembered, and remembers them. */
export async function adoptStream(given: Stream, store: GuardedRulesStore, nowMs: number): Promise<AdoptedRules> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const stored = await store.read(given.name);
    const { stream, next, warnings } = await succeed(given, stored?.text, store, nowMs);
    const text = JSON.stringify(next);
    if (text === stored?.text || (await store.write(stream.name, text, stored?.version))) {
      return { stream, history: next, warnings };
    }
  }
  throw new Outage(`the remembered rules of ${given.name} keep changing`);
}

/** Checks the rules as `adoptStream` does, and stores nothing. Returns the stream as its state needs it read. */
export async function checkStream(given: Stream, store: Pick<GuardedRulesStore, 'read' | 'isUnused'>): Promise<Stream> {
  const stored = await store.read(given.name);
  return (await succeed(given, stored?.text, store, 0)).stream;
}

/** What comes of `given` taking over from the stored rules, if there are any. */
async function succeed(
  given: Stream,
  storedText: string | undefined,
  store: Pick<GuardedRulesStore, 'isUnused'>,
  nowMs: number,
) {
  const before = storedText === undefined ? undefined : parseRemembered(given.name, storedText);
  const isUnused = before !== undefined && (await store.isUnused?.(given.name)) === true;
  const past = before && { ...before, isUnused, stream: streamOf(given.name, before), history: before };
  const stream: Stream = { ...given, format1: past?.stream.format1 };
  const warnings = past ? checkChange(past, stream) : [];

  const rules = optionsOf(stream);
  const columnTypes = Object.fromEntries(stream.columns.map(({ name, type }) => [name.toLowerCase(), type]));
  const next: Remembered = {
    format: before?.format ?? FORMAT_VERSION,
    rules: stream.format1 ? format1Options(rules) : rules,
    allRules: stream.format1 && rules,
    format1Columns: stream.format1?.columns,
    columnTypes: { ...before?.columnTypes, ...columnTypes },
    timeFormat: stream.timeFormat ?? (isUnused ? undefined : before?.timeFormat),
    ...nextClaimHistory(stream, past, nowMs),
  };
  return { stream, next, warnings };
}
