import type { Stream } from '../../shared/config/rules.js';
import type { Arrival } from '../../shared/records/arrival.js';
import { isRejection } from '../../shared/records/event.js';
import { readerFor } from '../../shared/records/reader.js';
import { KeyFinder, type Candidates } from './candidates.js';
import { HyperLogLog } from './hyperloglog.js';
import { KeyFields, type Lacks } from './key-fields.js';
import { Tally, type Matched, type Repeated } from './tally.js';

export type Matching = 'exact' | 'key' | 'normalized';

/** What `--json` prints. `rejected`, `distinct` and `mostRepeated` are under the rules as given. */
export interface Profile {
  received: number;
  rejected: number;
  distinct: { exact?: number; estimate: number };
  matching?: Partial<Record<Matching, Matched>>;
  keyFields: Lacks[];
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

/** Keeps nothing per key. */
export function approximateProfiler(stream: Stream, rsd: number): Profiler {
  const read = readerFor(stream);
  const sketch = new HyperLogLog(rsd);
  const keyFields = new KeyFields(stream);
  let received = 0;
  let rejected = 0;
  return {
    add(arrival) {
      received++;
      const event = read(arrival);
      keyFields.countLacks(event);
      if (isRejection(event)) {
        rejected++;
        return event.cause;
      }
      sketch.add(event.key);
      return undefined;
    },
    finish: () => ({ received, rejected, distinct: { estimate: sketch.estimate() }, keyFields: keyFields.lacks }),
  };
}

/** One way of matching. It reads each record as `run` would under its rules. */
function wayOf(matching: Matching, rules: Stream) {
  const read = readerFor(rules);
  const tally = new Tally();
  // Copies of a whole record cannot differ.
  const canConflict = rules.key.length > 0;
  const add = (arrival: Arrival, describe?: () => string) => {
    const event = read(arrival);
    if (isRejection(event)) tally.matched.rejected++;
    else tally.add(event.key, canConflict ? event.fingerprint : undefined, describe);
    return event;
  };
  return { matching, tally, add };
}

export function exactProfiler(stream: Stream, rsd: number): Profiler {
  const sketch = new HyperLogLog(rsd);
  const keyFields = new KeyFields(stream);
  const chosen = wayOf(matchingOf(stream), stream);
  const ways = variantsOf(stream).map(([name, rules]) => (name === chosen.matching ? chosen : wayOf(name, rules)));
  const [exact = chosen] = ways;
  // A raw body has no fields to suggest.
  const finder = stream.key.length === 0 && stream.decoding.format !== 'raw' ? new KeyFinder() : undefined;
  let received = 0;
  return {
    add(arrival) {
      received++;
      const keptBefore = exact.tally.matched.kept;
      for (const way of ways) if (way !== chosen) way.add(arrival);
      const event = chosen.add(arrival, () => keyFields.describe(arrival));
      keyFields.countLacks(event);
      if (isRejection(event)) return event.cause;
      sketch.add(event.key);
      const isNew = exact.tally.matched.kept > keptBefore;
      if (isNew && finder && !finder.isFull) finder.add(keyFields.recordOf(arrival) ?? {});
      return undefined;
    },
    finish: () => ({
      received,
      rejected: chosen.tally.matched.rejected,
      distinct: { exact: chosen.tally.matched.kept, estimate: sketch.estimate() },
      matching: Object.fromEntries(ways.map(({ matching, tally }) => [matching, tally.matched])),
      keyFields: keyFields.lacks,
      mostRepeated: chosen.tally.mostRepeated(),
      candidates: finder?.candidates(),
    }),
  };
}
