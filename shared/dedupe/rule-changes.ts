// Which changes of a stream's rules its stored keys, ranks and columns can survive.
import { formatDuration } from '../config/duration.js';
import { alternativesOf, MESSAGE_ID_FIELD } from '../config/field-names.js';
import { TIME_UNITS, type ColumnType, type Stream } from '../config/rules.js';
import { UsageError } from '../errors.js';
import { format1OrderOf } from '../records/format-1.js';
import { isTimeInKey, isTimeInRank, orderFields } from '../records/identity-rules.js';
import { Unreadable } from '../records/json.js';
import { orderOf } from '../records/order.js';
import { writeFormatted } from '../records/time-format.js';
import { parseTime, type TimeRules } from '../records/time.js';
import { printable } from '../text.js';

/** What a state knows of the rules that it has run under. */
export interface PastRules {
  /** The latest. */
  stream: Stream;
  /** Every column there has been, by its name in lower case: a table keeps those that the rules drop. */
  columnTypes: Record<string, ColumnType>;
  /** The last `timeFormat` that was set. */
  timeFormat?: string;
  /** Whether the state is known to hold no key of the stream. */
  isUnused: boolean;
}

/** Refuses a change that would spoil stored keys, ranks or columns. Returns warnings about those that it allows. */
export function checkChange(past: PastRules, stream: Stream): string[] {
  refuseOtherTypes(past, stream);
  if (past.isUnused) return [];
  const was = identityOptions(past.stream);
  const is = identityOptions(stream);
  const changes = Object.keys(is)
    .filter((option) => was[option] !== is[option])
    .map((option) => describeChange(option, was[option], is[option]));
  changes.push(...timeFormatChanges(past, stream));
  if (changes.length > 0) {
    throw new UsageError(
      `the state of ${stream.name} was made under other rules: ${printable(changes.join('; '))}. ` +
        'Its keys or ranks would no longer match. Change the rules back, or add a stream under a new name beside this one.',
    );
  }
  return warningsAbout(past.stream, stream).map(printable);
}

function describeChange(option: string, was = 'not set', is = 'not set'): string {
  return `${option} was ${was} and is now ${is}`;
}

const listed = (fields: string[]) => (fields.length > 0 ? JSON.stringify(fields) : undefined);

/** The options that keys and ranks are made from, as a message shows them. */
function identityOptions(stream: Stream): Record<string, string | undefined> {
  const { key, ignore, normalize, time, timezone, perMs, keep, orderBy, decoding } = stream;
  const isWholeRecord = key.length === 0;
  const hasPositionInKey = key.flatMap(alternativesOf).includes(MESSAGE_ID_FIELD);
  return {
    key: listed(key) ?? 'the whole record',
    // With a key, `ignore` only affects fingerprints.
    ignore: isWholeRecord ? listed(ignore) : undefined,
    normalize: normalize === true ? 'true' : listed(normalize),
    time,
    timezone: (time ?? orderBy) ? timezone : undefined,
    per: perMs === undefined ? undefined : formatDuration(perMs),
    keep,
    orderBy: Array.isArray(orderBy) ? listed(orderBy) : orderBy,
    format: isWholeRecord && decoding.format === 'raw' ? 'raw' : undefined,
    records: isWholeRecord || hasPositionInKey ? decoding.records : undefined,
  };
}

/**
 * The options of which a change may be refused, for a check that has no state to ask. Deployments store hashes of these
 * values, so they must stay the same for the same rules.
 */
export function keyRulesOf(stream: Stream): Record<string, string | undefined> {
  return { ...identityOptions(stream), timeFormat: readsTimes(stream) ? stream.timeFormat : undefined };
}

/** Whether keys or ranks may be made from a time. */
const readsTimes = (stream: Stream) => isTimeInKey(stream) || stream.orderBy !== undefined;

function timeFormatChanges(past: PastRules, stream: Stream): string[] {
  const was = past.stream.timeFormat;
  const is = stream.timeFormat;
  if (!readsTimes(stream)) return [];
  const isReplaced = is !== undefined && past.timeFormat !== undefined && is !== past.timeFormat;
  if (isReplaced) return [describeChange('timeFormat', past.timeFormat, is)];
  const addedOrRemoved = was === is ? undefined : (was ?? is);
  if (addedOrRemoved === undefined || !rereadsStoredValues(stream, addedOrRemoved)) return [];
  return [`${describeChange('timeFormat', was, is)} (a column can have a timeFormat of its own)`];
}

/** One with a day that could be a month, and one without. */
const SAMPLE_TIMES_MS = [Date.UTC(2026, 3, 3, 10, 20, 30), Date.UTC(2026, 10, 23, 22, 40, 50)];

/**
 * Whether a value in this format gives another key or rank without it. One that is rejected without it does no harm,
 * so a format can be added to settle the dates that were rejected for want of it.
 */
function rereadsStoredValues(stream: Stream, timeFormat: string): boolean {
  const timeCounts = isTimeInKey(stream) || isTimeInRank(stream);
  // A number in any other orderBy field is ranked as a number, whatever its unit.
  if (TIME_UNITS.some((unit) => unit === timeFormat)) return timeCounts;
  const readers: ((text: string, rules: TimeRules) => unknown)[] = timeCounts ? [parseTime] : [];
  if (orderFields(stream).some((field) => field !== stream.time))
    readers.push(stream.format1 ? format1OrderOf : orderOf);
  const samples = SAMPLE_TIMES_MS.map((ms) => writeFormatted(ms, timeFormat));
  return readers.some((read) =>
    samples.some((text) => {
      const without = read(text, { timezone: 'UTC' });
      const isRejected = without === undefined || without instanceof Unreadable;
      return !isRejected && without !== read(text, { timezone: 'UTC', timeFormat });
    }),
  );
}

function refuseOtherTypes({ columnTypes }: PastRules, stream: Stream): void {
  for (const { name, type } of stream.columns) {
    const was = Object.hasOwn(columnTypes, name.toLowerCase()) ? columnTypes[name.toLowerCase()] : type;
    if (was === type) continue;
    throw new UsageError(
      `the column ${name} of ${stream.name} was ${was} and is now ${type}. Change it back, or add a column under a new name.`,
    );
  }
}

function warningsAbout(old: Stream, stream: Stream): string[] {
  const warnings: string[] = [];
  const compare = (option: string, show: (rules: Stream) => string | undefined, consequence: string) => {
    if (show(old) === show(stream)) return;
    warnings.push(`in ${stream.name}, ${describeChange(option, show(old), show(stream))}. ${consequence}`);
  };
  const looksChanged =
    stream.keep === 'first'
      ? 'A copy of a record that is already stored may now count as a conflict in place of a duplicate.'
      : 'A copy of a record that is already stored may now count as another version, and get a row of its own.';
  compare('ignore', ({ ignore }) => listed(ignore), looksChanged);
  const keysMayChange = 'A record that now decodes to other fields than before gets a new key.';
  compare('format', ({ decoding }) => decoding.format, stream.key.length > 0 ? looksChanged : keysMayChange);
  if (stream.key.length === 0 && old.decoding.schemaText !== stream.decoding.schemaText) {
    warnings.push(`in ${stream.name}, the schema has changed. ${keysMayChange}`);
  }
  compare(
    'deleteWhen',
    ({ deleteWhen }) => deleteWhen && JSON.stringify(deleteWhen),
    stream.deleteWhen
      ? 'It applies to records from now on; a row that is already stored stays as it was marked.'
      : 'The views will show the keys that were deleted again.',
  );
  return warnings;
}
