import { isObject, type Json, type JsonObject } from '../../shared/records/json.js';

const MAX_DEPTH = 3;

/** A record's fields by path. Objects are opened to a few levels; an array is one value. */
export function* leavesOf(holder: JsonObject, prefix = '', depth = 1): Generator<[field: string, value: Json]> {
  for (const [name, value] of Object.entries(holder)) {
    if (isObject(value) && depth < MAX_DEPTH) yield* leavesOf(value, `${prefix}${name}.`, depth + 1);
    else yield [prefix + name, value];
  }
}

/** Every field that some record has, in order of appearance. */
export function fieldsIn(records: JsonObject[]): string[] {
  const fields = new Set<string>();
  for (const record of records) {
    for (const [field] of leavesOf(record)) fields.add(field);
  }
  return [...fields];
}
