import { ATTRIBUTE_PREFIX, isAttribute } from '../config/rules.js';
import type { Origin } from './arrival.js';
import { isScalar, type Json, type JsonObject } from './json.js';

/** Gives undefined for a field that is missing. */
export type FieldReader = (record: JsonObject, origin: Origin) => Json | undefined;

// Own properties only: every object inherits a `constructor`.
const own = (holder: object, name: string) => (Object.hasOwn(holder, name) ? (holder as JsonObject)[name] : undefined);

/** `order.id` is the field of that very name if there is one, as in a CSV, and otherwise `id` inside `order`. */
export function fieldReader(field: string): FieldReader {
  if (isAttribute(field)) {
    const name = field.slice(ATTRIBUTE_PREFIX.length);
    return (_, origin) => own(origin.attributes, name);
  }
  const steps = field.split('.');
  if (steps.length === 1) return (record) => own(record, field);
  return (record) => {
    if (Object.hasOwn(record, field)) return record[field];
    let value: Json | undefined = record;
    for (const step of steps) {
      if (value === undefined || value === null || isScalar(value)) return undefined;
      if (Array.isArray(value) && step === 'length') return undefined;
      value = own(value, step);
    }
    return value;
  };
}
