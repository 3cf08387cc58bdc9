import { IANAZone } from 'luxon';
import * as z from 'zod/mini';
import { parseDuration } from './duration.js';
import { COLUMN_TYPES } from './rules.js';

const text = (error: string, test: (value: string) => boolean = (value) => value.trim() !== '') =>
  z.string({ error }).check(z.refine(test, { error }));

const oneOf = <const T extends readonly [string, ...string[]]>(values: T) =>
  z.enum(values, { error: `must be one of: ${values.join(', ')}` });

const options = <T extends z.core.$ZodLooseShape>(shape: T) =>
  z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `has no option ${issue.keys.map((key) => JSON.stringify(key)).join(' or ')}; its options are ${Object.keys(shape).join(', ')}`
        : `must be a mapping with the options ${Object.keys(shape).join(', ')}`,
  });

const field = text('must be a field, such as id, order.id or "@attributes.eventId"');

const fields = z.pipe(
  z.transform((value) => (typeof value === 'string' ? [value] : value)),
  z.array(field, { error: 'must be a list of fields, such as [id, order.line]' }),
);

const isDuration = (value: string) => parseDuration(value) !== undefined;
const DURATION = 'must be a duration such as 90s, 10m, 1h or 7d';

const topic = text(
  'must be a topic id (3 to 255 letters, digits or -_.~+, starting with a letter) or projects/PROJECT/topics/ID',
  (value) => /^(projects\/[a-z0-9.:-]+\/topics\/)?(?!goog)[A-Za-z][\w.~+-]{2,254}$/.test(value),
);

const SHARE = { error: 'must be a share from 0 to 1, such as 0.01' };
const share = z.number(SHARE).check(z.gte(0, SHARE), z.lte(1, SHARE));

const column = z.pipe(
  z.transform((value) => (typeof value === 'object' && value !== null ? value : { type: value })),
  options({ type: oneOf(COLUMN_TYPES), from: z.optional(field) }),
);

export const streamSchema = z.partial(
  options({
    key: fields.check(z.minLength(1, { error: 'must name a field; leave it out to compare whole records' })),
    ignore: fields,
    normalize: z.union([z.boolean(), fields], { error: 'must be true, false or a list of key fields' }),
    nullKeys: oneOf(['reject', 'allow']),
    time: field,
    timezone: text('must be a time zone such as Europe/Berlin or UTC', (value) => IANAZone.isValidZone(value)),
    timeFormat: text('must be a pattern with a year, such as "dd/MM/yyyy HH:mm"', (value) => /yy|%[YyF]/i.test(value)),
    window: text(`${DURATION}, or forever`, (value) => value === 'forever' || isDuration(value)),
    late: oneOf(['check', 'drop']),
    keep: oneOf(['first', 'earliest', 'latest']),
    orderBy: field,
    per: text(DURATION, isDuration),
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
