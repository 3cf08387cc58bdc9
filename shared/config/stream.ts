import { quoted } from '../text.js';
import { checkDecoding, decodingOptions, resolveDecoding } from './decoding.js';
import { formatDuration, parseDuration } from './duration.js';
import { alternativesOf, isMessageField } from './field-names.js';
import { defaultRememberMs, lifetimeOptions, resolveLifetimes } from './lifetimes.js';
import { ATTRIBUTE_PREFIX, isAttribute, type Column, type Refuse, type Stream } from './rules.js';
import type { StreamOptions } from './schema.js';

const DEFAULT_WINDOW = '24h';
const SUMMABLE = ['integer', 'numeric', 'float'];

const sorted = (fields: string[] = []) => [...new Set(fields)].sort();

/** Fills in the defaults, and checks the options against each other. */
export function resolveStream(name: string, options: StreamOptions, refuse: Refuse): Stream {
  const key = sorted(options.key);
  const keep = options.keep ?? 'first';
  const columns = resolveColumns(options.columns ?? {}, refuse);
  const columnNames = (names: string[] = []) => [...new Set(names.map(columnName))];
  const windowMs = parseDuration(options.window ?? DEFAULT_WINDOW) ?? Infinity;
  const hasWindow = options.window !== undefined;
  const perMs = options.per === undefined ? undefined : parseDuration(options.per);
  const stream: Stream = {
    name,
    key,
    ignore: sorted(options.ignore),
    normalize: options.normalize === true ? key.length === 0 || key : sorted(options.normalize || []),
    nullKeys: options.nullKeys ?? 'reject',
    time: options.time,
    timezone: options.timezone ?? 'UTC',
    timeFormat: options.timeFormat,
    windowMs,
    hasWindow,
    late: options.late ?? 'check',
    keep,
    orderBy: keep === 'first' ? undefined : (options.orderBy ?? options.time),
    perMs,
    deleteWhen: options.deleteWhen,
    maxFutureMs: options.maxFuture === undefined ? undefined : parseDuration(options.maxFuture),
    ...resolveLifetimes(options, defaultRememberMs({ keep, windowMs, hasWindow, perMs }), refuse),
    decoding: resolveDecoding(options),
    columns,
    totals: { sum: columnNames(options.totals?.sum), by: columnNames(options.totals?.by) },
    thresholds: options.thresholds ?? {},
    topic: options.topic,
    forward: options.forward,
  };
  if (keep === 'first' && options.orderBy !== undefined) {
    throw refuse('orderBy', 'has no effect when the first copy is kept: set keep to earliest or latest');
  }
  checkFields(stream, refuse);
  checkDeletes(stream, refuse);
  checkTimes(stream, refuse);
  checkTotals(stream, refuse);
  checkDecoding(stream, refuse);
  return stream;
}

/** The inverse of `resolveStream`, in the file's own spelling, which later releases go on reading. */
export function optionsOf(stream: Stream): StreamOptions {
  return {
    key: stream.key.length > 0 ? stream.key : undefined,
    ignore: stream.ignore,
    normalize: stream.normalize,
    nullKeys: stream.nullKeys,
    time: stream.time,
    timezone: stream.timezone,
    timeFormat: stream.timeFormat,
    window: stream.hasWindow ? formatDuration(stream.windowMs) : undefined,
    late: stream.late,
    keep: stream.keep,
    orderBy: stream.orderBy,
    per: stream.perMs === undefined ? undefined : formatDuration(stream.perMs),
    deleteWhen: stream.deleteWhen,
    maxFuture: stream.maxFutureMs === undefined ? undefined : formatDuration(stream.maxFutureMs),
    ...lifetimeOptions(stream, defaultRememberMs(stream)),
    ...decodingOptions(stream.decoding),
    columns: Object.fromEntries(stream.columns.map(({ name, ...column }) => [name, column])),
    totals: stream.totals,
    thresholds: stream.thresholds,
    topic: stream.topic,
    forward: stream.forward,
  };
}

/** `order.id` makes the column `order_id`, `@attributes.region` makes `region`, and `@messageId` makes `messageId`. */
export function columnName(field: string): string {
  const prefix = isAttribute(field) ? ATTRIBUTE_PREFIX : isMessageField(field) ? '@' : '';
  return field.slice(prefix.length).replace(/[. -]/g, '_');
}

function resolveColumns(options: NonNullable<StreamOptions['columns']>, refuse: Refuse): Column[] {
  const taken = new Set<string>();
  return Object.entries(options).map(([field, { type, from = field, timeFormat, lenient }]) => {
    const name = columnName(field);
    if (!/^[A-Za-z]\w{0,199}$/.test(name)) {
      throw refuse(
        `columns.${field}`,
        `cannot name a column, which needs a letter and then letters, digits or underscores. Write: my_name: { from: ${quoted(field)}, type: ${type} }`,
      );
    }
    if (taken.has(name.toLowerCase())) {
      throw refuse(`columns.${field}`, `makes a second column named ${name} (case does not tell columns apart)`);
    }
    taken.add(name.toLowerCase());
    return { name, type, from, timeFormat, lenient };
  });
}

function checkFields({ key, ignore, normalize, topic, forward }: Stream, refuse: Refuse): void {
  const misspelt = key.flatMap(alternativesOf).find((field) => /^@attr/i.test(field) && !/^@attributes\../.test(field));
  if (misspelt) throw refuse('key', `has ${quoted(misspelt)}; an attribute is written "@attributes.NAME"`);
  const ignored = ignore.find((field) => key.includes(field));
  if (ignored) throw refuse('ignore', `has ${quoted(ignored)}, which is part of the key`);
  const stray = normalize !== true && key.length > 0 && normalize.find((field) => !key.includes(field));
  if (stray) throw refuse('normalize', `has ${quoted(stray)}, which is not part of the key (${key.join(', ')})`);
  if (forward !== undefined && forward === topic) throw refuse('forward', 'is the topic that the stream reads');
}

function checkDeletes({ deleteWhen, keep, key }: Stream, refuse: Refuse): void {
  if (deleteWhen === undefined) return;
  if (keep !== 'latest') throw refuse('deleteWhen', 'needs keep: latest, so that a delete can beat the row before it');
  if (key.length === 0) throw refuse('deleteWhen', 'needs a key, by which a delete finds its row');
}

function checkTimes({ maxFutureMs, time, orderBy, columns }: Stream, refuse: Refuse): void {
  if (maxFutureMs !== undefined && time === undefined && typeof orderBy !== 'string') {
    throw refuse('maxFuture', 'has no effect without a time field: set time');
  }
  const stray = columns.find(
    ({ type, timeFormat }) => timeFormat !== undefined && type !== 'timestamp' && type !== 'date',
  );
  if (stray) throw refuse(`columns.${stray.name}.timeFormat`, `has no effect on a ${stray.type} column`);
}

function checkTotals({ columns, totals }: Stream, refuse: Refuse): void {
  for (const part of ['sum', 'by'] as const) {
    for (const name of totals[part]) {
      const type = columns.find((column) => column.name === name)?.type;
      if (type === undefined) throw refuse(`totals.${part}`, `has ${quoted(name)}, which is not under columns`);
      if (part === 'sum' ? !SUMMABLE.includes(type) : type === 'json') {
        throw refuse(`totals.${part}`, `cannot use ${name}, a ${type} column`);
      }
    }
  }
}
