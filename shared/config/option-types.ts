// The kinds of value that options take, each with the error for a wrong one.
import * as z from 'zod/mini';
import { parseDuration } from './duration.js';

export const text = (error: string, test: (value: string) => boolean = (value) => value.trim() !== '') =>
  z.string({ error }).check(z.refine(test, { error }));

export const oneOf = <const T extends readonly [string, ...string[]]>(values: T) =>
  z.enum(values, { error: `must be one of: ${values.join(', ')}` });

export const options = <T extends z.core.$ZodLooseShape>(shape: T) =>
  z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `has no option ${issue.keys.map((key) => JSON.stringify(key)).join(' or ')}; its options are ${Object.keys(shape).join(', ')}`
        : `must be a mapping with the options ${Object.keys(shape).join(', ')}`,
  });

export const field = text('must be a field, such as id, order.id or "@attributes.eventId"');

export const fields = z.pipe(
  z.transform((value) => (typeof value === 'string' ? [value] : value)),
  z.array(field, { error: 'must be a list of fields, such as [id, order.line]' }),
);

const isDuration = (value: string) => parseDuration(value) !== undefined;
const DURATION = 'must be a duration such as 90s, 10m, 1h or 7d';

export const duration = text(DURATION, isDuration);
export const durationOrForever = text(`${DURATION}, or forever`, (value) => value === 'forever' || isDuration(value));
