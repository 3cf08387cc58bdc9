import type { Stream } from '../../shared/config/rules.js';
import type { Arrival } from '../../shared/records/arrival.js';
import { isRejection, type Event } from '../../shared/records/event.js';
import { NO_ORIGIN } from '../../shared/records/arrival.js';
import { fieldReader } from '../../shared/records/fields.js';
import { parseRecord, stringify, Unreadable, type JsonObject } from '../../shared/records/json.js';
import { keyMaker, lackOf, type KeyMaker } from '../../shared/records/keys.js';
import { readerFor } from '../../shared/records/reader.js';
import { HyperLogLog } from './hyperloglog.js';
import { KeyFinder, type Candidates } from './candidates.js';
import { Tally, type Matched, type Repeated } from './tally.js';

export type Matching = 'exact' | 'key' | 'normalized';

/** What `--json` prints. `rejected`, `distinct` and `mostRepeated` are under the rules as given. */
export interface Profile {
  received: number;
  rejected: number;
  distinct: { exact?: number; estimate: number };
  matching?: Partial<Record<Matching, Matched>>;
  keyFields: { field: string; missing: number; null: number; blank: number }[];
  mostRepeated?: Repeated[];
  candidates?: Candidates;
}

export interface Profiler {
  /** Returns the cause if the rules as given reject the record. */
  add(arrival: Arrival): string | undefined;
  finish(): Profile;
}

/** The way of matching that the rules as given amount to. */
export function matchingOf({ key, normalize }: Stream): Matching {
  if (normalize === true || normalize.length > 0) return 'normalized';
  return key.length > 0 ? 'key' : 'exact';
}

export function variantsOf(stream: Stream): [Matching, Stream][] {
  const { key } = stream;
  const variants: [Matching, Stream][] = [
    ['exact', { ...stream, key: [], normalize: [] }],
    ['key', { ...stream, normalize: [] }],
    ['normalized', matchingOf(stream) === 'normalized' ? stream : { ...stream, normalize: key.length === 0 || key }],
  ];
  return variants.filter(([matching]) => matching !== 'key' || key.length > 0);
}

function keyFieldCounter({ key }: Stream) {
  const keyFields = key.map((field) => ({ field, missing: 0, null: 0, blank: 0 }));
  const readers = keyFields.map((counts) => ({ counts, read: fieldReader(counts.field) }));
  return {
    keyFields,
    countLacks: (record: JsonObject) => {
      for (const { counts, read } of readers) {
        const lack = lackOf(read(record, NO_ORIGIN));
        if (lack) counts[lack]++;
      }
    },
    describe: (record: JsonObject) =>
      readers.length === 0
        ? stringify(record)
        : readers.map(({ counts, read }) => `${counts.field}=${stringify(read(record, NO_ORIGIN) ?? null)}`).join(', '),
  };
}

function recordOf({ payload, problem }: Arrival): JsonObject | undefined {
  const record = problem === undefined && typeof payload === 'string' ? parseRecord(payload) : undefined;
  return record instanceof Unreadable ? undefined : record;
}

/** Keeps nothing per key. */
export function approximateProfiler(stream: Stream, rsd: number): Profiler {
  const [read, sketch, { keyFields, countLacks }] = [readerFor(stream), new HyperLogLog(rsd), keyFieldCounter(stream)];
  let [received, rejected] = [0, 0];
  return {
    add(arrival) {
      received++;
      const event = read(arrival);
      // Unless nulls are allowed, a record that was accepted lacks no key field.
      const record = (isRejection(event) || stream.nullKeys === 'allow') && recordOf(arrival);
      if (record) countLacks(record);
      if (isRejection(event)) {
        rejected++;
        return event.cause;
      }
      sketch.add(event.key);
      return undefined;
    },
    finish: () => ({ received, rejected, distinct: { estimate: sketch.estimate() }, keyFields }),
  };
}

interface Way {
  name: Matching;
  keyOf: KeyMaker;
  tally: Tally;
}

export function exactProfiler(stream: Stream, rsd: number): Profiler {
  const [sketch, { keyFields, countLacks, describe }] = [new HyperLogLog(rsd), keyFieldCounter(stream)];
  // The ways of matching differ only in their keys, so one reading serves them all.
  const read = readerFor({ ...stream, key: [], normalize: [] });
  const ways = variantsOf(stream).map(([name, rules]) => ({ name, keyOf: keyMaker(rules), tally: new Tally() }));
  const wayCalled = (name: Matching) => ways.find((way) => way.name === name) as Way;
  const [exact, chosen] = [wayCalled('exact'), wayCalled(matchingOf(stream))];
  const finder = stream.key.length === 0 ? new KeyFinder() : undefined;
  let received = 0;

  const tallyUp = (way: Way, event: Event, record: JsonObject): string | undefined => {
    const key = way === exact ? event.key : way.keyOf(record, NO_ORIGIN, event.eventTime);
    if (key instanceof Unreadable) {
      way.tally.matched.rejected++;
      return key.cause;
    }
    if (way === chosen) sketch.add(key);
    // Without a time field, the fingerprint covers just what the whole-record key does.
    const content = stream.time === undefined ? event.key : event.fingerprint;
    way.tally.add(key, way === exact ? undefined : content, way === chosen ? () => describe(record) : undefined);
    return undefined;
  };

  return {
    add(arrival) {
      received++;
      const [event, record] = [read(arrival), recordOf(arrival)];
      if (record) countLacks(record);
      if (isRejection(event)) {
        for (const { tally } of ways) tally.matched.rejected++;
        return event.cause;
      }
      const keptBefore = exact.tally.matched.kept;
      const causes = ways.map((way) => tallyUp(way, event, record as JsonObject));
      if (exact.tally.matched.kept > keptBefore) finder?.add(record as JsonObject);
      return causes[ways.indexOf(chosen)];
    },
    finish: () => ({
      received,
      rejected: chosen.tally.matched.rejected,
      distinct: { exact: chosen.tally.matched.kept, estimate: sketch.estimate() },
      matching: Object.fromEntries(ways.map(({ name, tally }) => [name, tally.matched])),
      keyFields,
      mostRepeated: chosen.tally.mostRepeated(),
      candidates: finder?.candidates(),
    }),
  };
}
