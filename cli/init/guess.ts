// A likely key and time for records of no known kind.
import { NO_ORIGIN } from '../../shared/records/arrival.js';
import { cellOf } from '../../shared/records/cells.js';
import { parseDecimal } from '../../shared/records/decimal.js';
import { fieldReader } from '../../shared/records/fields.js';
import { isScalar, stringify, textOf, type Json, type JsonObject } from '../../shared/records/json.js';
import { lackOf } from '../../shared/records/keys.js';
import { microsOf } from '../../shared/records/time.js';
import { KeyFinder, type Candidates } from '../profile/candidates.js';
import { EVENT_TIME, GIVEN_KEY, GUESSED_KEY, type Draft, type DraftOptions } from './draft.js';
import { fieldsIn, leavesOf } from './leaves.js';
import * as names from './names.js';

/** A count since the epoch outside these years is more likely some other number. */
const EARLIEST_COUNT = microsOf(Date.UTC(2000, 0));
const LATEST_COUNT = microsOf(Date.UTC(2100, 0));

/** The share of records that ids must tell apart by themselves, and that any other key must. */
const ENOUGH_FOR_IDS = 0.8;
const ENOUGH = 0.98;

/** A few broken records in a sample do not rule a field out. */
const USUAL = 0.99;

function usuallyHolds(records: JsonObject[], field: string, test: (value: Json | undefined) => boolean): boolean {
  const read = fieldReader(field);
  let missesLeft = records.length * (1 - USUAL);
  for (const record of records) {
    if (!test(read(record, NO_ORIGIN)) && --missesLeft < 0) return false;
  }
  return true;
}

function isTime(field: string, value: Json | undefined): boolean {
  const time = cellOf(value, 'timestamp', { timezone: 'UTC' });
  if (typeof time !== 'bigint') return false;
  const isCount = isScalar(value) && parseDecimal(textOf(value).trim()) !== undefined;
  return !isCount || (names.isTimeName(field) && time >= EARLIEST_COUNT && time < LATEST_COUNT);
}

function timeFieldsIn(records: JsonObject[]): string[] {
  return fieldsIn(records).filter((field) => usuallyHolds(records, field, (value) => isTime(field, value)));
}

function likeliestTime(fields: string[]): string | undefined {
  const possible = fields.filter((field) => !names.isOtherTimeName(field));
  const ownTimes = possible.filter((field) => !names.isTransportTimeName(field));
  return ownTimes.find(names.isEventTimeName) ?? ownTimes.find(names.isTimeName) ?? ownTimes[0] ?? possible[0];
}

/** Counts once the records that differ only in `skipped`, as a retry with a fresh timestamp does. */
function candidatesIn(records: JsonObject[], skipped: string[]): Candidates {
  const finder = new KeyFinder();
  const seen = new Set<string>();
  for (const record of records) {
    const rest = Object.fromEntries([...leavesOf(record)].filter(([field]) => !skipped.includes(field)));
    const text = stringify(rest);
    if (!seen.has(text)) finder.add(rest);
    seen.add(text);
  }
  return finder.candidates();
}

const isMadeOfIds = (key: string[]) =>
  key.every((field, place) => names.isIdName(field) || (place > 0 && names.isPartName(field)));

/** The key of a table's rows, from a sample in which a row may come many times. */
export function guessRowKey(rows: JsonObject[]): string[] | undefined {
  const own = fieldsIn(rows).find((field) => /^_?(id|uuid)$/i.test(field));
  if (own !== undefined) return [own];
  const { keys } = candidatesIn(rows, []);
  return (keys.findLast(({ key }) => isMadeOfIds(key)) ?? keys[0])?.key;
}

function guessIdentity(records: JsonObject[], times: string[], time: string | undefined): DraftOptions {
  const { keys, sample } = candidatesIn(records, times);
  const ids = keys.findLast(({ key }) => isMadeOfIds(key));
  const version = fieldsIn(records).find(
    (field) =>
      names.isVersionName(field) &&
      (times.includes(field) || usuallyHolds(records, field, (value) => !lackOf(value) && isScalar(value))),
  );
  if (ids && version !== undefined && ids.distinct < sample * ENOUGH) {
    return {
      key: { value: ids.key, comment: GUESSED_KEY },
      keep: { value: 'latest', comment: 'The sample has several versions of one key. This keeps the newest.' },
      orderBy: { value: version, comment: 'What makes one version newer than another.' },
    };
  }
  // With one distinct record, no field tells anything apart.
  const loneId = sample === 1 ? fieldsIn(records).find(names.isIdName) : undefined;
  const key = ids && ids.distinct >= sample * ENOUGH_FOR_IDS ? ids.key : loneId && [loneId];
  if (key) return { key: { value: key, comment: GUESSED_KEY } };

  // Ids that repeat with other content name a thing, such as a meter, and the time names its event.
  if (ids && time !== undefined) {
    const withTime = [...ids.key, time];
    if (tellsApart(records, withTime)) return { key: { value: withTime, comment: GUESSED_KEY } };
  }
  const longest = keys.at(-1);
  const isEnough = ids && longest && longest.distinct >= sample * ENOUGH;
  return isEnough ? { key: { value: longest.key, comment: GUESSED_KEY } } : {};
}

function tellsApart(records: JsonObject[], key: string[]): boolean {
  const readers = key.map((field) => fieldReader(field));
  const keys = records.map((record) => stringify(readers.map((read) => read(record, NO_ORIGIN) ?? null)));
  return new Set(keys).size >= new Set(records.map(stringify)).size * ENOUGH;
}

/** With no likely key it leaves `key` out. That compares whole records, which drops only what is identical. */
export function guessRules(records: JsonObject[], key?: string[]): Draft {
  const times = timeFieldsIn(records);
  const time = likeliestTime(times);
  const options = key ? { key: { value: key, comment: GIVEN_KEY } } : guessIdentity(records, times, time);
  if (time !== undefined) options.time = { value: time, comment: EVENT_TIME };
  return { options };
}
