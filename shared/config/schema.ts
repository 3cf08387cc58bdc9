import { IANAZone } from 'luxon';
import * as z from 'zod/mini';
import { decodingShape } from './decoding.js';
import { lifetimesShape } from './lifetimes.js';
import { duration, durationOrForever, field, fields, oneOf, options, text } from './option-types.js';
import { COLUMN_TYPES, TIME_UNITS } from './rules.js';

const topic = text(
  'must be a topic id (3 to 255 letters, digits or -_.~+, starting with a letter) or projects/PROJECT/topics/ID',
  (value) => /^(projects\/[a-z0-9.:-]+\/topics\/)?(?!goog)[A-Za-z][\w.~+-]{2,254}$/.test(value),
);

const SHARE = { error: 'must be a share from 0 to 1, such as 0.01' };
const share = z.number(SHARE).check(z.gte(0, SHARE), z.lte(1, SHARE));

const timeFormat = text(
  `must be a pattern with a year, such as "dd/MM/yyyy HH:mm", or one of: ${TIME_UNITS.join(', ')}`,
  (value) => /yy|%[YyF]/i.test(value) || TIME_UNITS.some((unit) => unit === value),
);

const DELETE_WHEN = { error: 'must map a field to a value or a list of values, such as { op: d }' };
const deleteValue = z.union([z.string(), z.number(), z.boolean()], DELETE_WHEN);
const deleteValues = z.pipe(
  z.transform((value): unknown => (Array.isArray(value) ? value : [value])),
  z.array(deleteValue).check(z.minLength(1, DELETE_WHEN)),
);
const deleteWhen = z
  .record(field, deleteValues, DELETE_WHEN)
  // With no condition, every record would be a delete.
  .check(z.refine((conditions) => Object.keys(conditions).length > 0, DELETE_WHEN));

const ORDER_BY = { error: 'must be a field, or a list of fields such as [file, position]' };
const orderBy = z.union([field, z.array(field).check(z.minLength(1, ORDER_BY))], ORDER_BY);

const column = z.pipe(
  z.transform((value) => (typeof value === 'object' && value !== null ? value : { type: value })),
  options({
    type: oneOf(COLUMN_TYPES),
    from: z.optional(field),
    timeFormat: z.optional(timeFormat),
    lenient: z.optional(z.boolean({ error: 'must be true or false' })),
  }),
);

export const streamSchema = z.partial(
  options({
    key: fields.check(z.minLength(1, { error: 'must name a field; leave it out to compare whole records' })),
    ignore: fields,
    normalize: z.union([z.boolean(), fields], { error: 'must be true, false or a list of key fields' }),
    nullKeys: oneOf(['reject', 'allow']),
    time: field,
    timezone: text('must be a time zone such as Europe/Berlin or UTC', (value) => IANAZone.isValidZone(value)),
    timeFormat,
    window: durationOrForever,
    late: oneOf(['check', 'drop']),
    keep: oneOf(['first', 'earliest', 'latest']),
    orderBy,
    per: duration,
    deleteWhen,
    maxFuture: duration,
    ...lifetimesShape,
    ...decodingShape,
    columns: z.record(z.string(), column, { error: 'must map column names to types, such as { amount: numeric }' }),
    totals: z.partial(options({ sum: fields, by: fields })),
    thresholds: z.partial(options({ rejected: share, late: share, conflict: share })),
    topic,
    forward: topic,
  }),
);

const joinSchema = options({
  from: text('must name a stream'),
  to: text('must name a stream'),
  match: z.record(z.string(), text('must name a column'), {
    error: 'must map columns of `from` to columns of `to`, such as { customer_id: id }',
  }),
});

export const rulesSchema = options({
  streams: z.record(z.string(), z.nullable(streamSchema), { error: 'must map stream names to their rules' }),
  joins: z.optional(z.record(z.string(), joinSchema, { error: 'must map view names to joins' })),
});

/** A stream's rules as the file spells them. */
export type StreamOptions = z.output<typeof streamSchema>;
export type JoinOptions = z.output<typeof joinSchema>;
