import type { Stream } from '../config/rules.js';
import { isObject, isScalar, parseRecord, stringify, textOf, Unreadable } from './json.js';
import type { Json, JsonObject } from './json.js';

/** The values are JSON text. One is left out where its record lacks the field. */
export interface FieldDifference {
  field: string;
  kept?: string;
  dropped?: string;
}

/** Where two payloads differ as a fingerprint sees them: without the time field and the ignored ones. */
export function differencesBetween({ time, ignore }: Stream, kept: string, dropped: string): FieldDifference[] {
  const [left, right] = [parseRecord(kept), parseRecord(dropped)];
  if (left instanceof Unreadable || right instanceof Unreadable) return [];
  const inside = (a: JsonObject, b: JsonObject, prefix: string): FieldDifference[] =>
    [...new Set([...Object.keys(a), ...Object.keys(b)])].flatMap((name) => {
      const field = prefix + name;
      if (field === time || ignore.includes(field)) return [];
      const [x, y] = [a, b].map((holder) => (Object.hasOwn(holder, name) ? holder[name] : undefined));
      if ((isObject(x) && isObject(y)) || (Array.isArray(x) && Array.isArray(y))) {
        return inside(x as JsonObject, y as JsonObject, `${field}.`);
      }
      const isSame = isScalar(x) && isScalar(y) ? textOf(x) === textOf(y) : x === y;
      return isSame ? [] : { field, kept: shown(x), dropped: shown(y) };
    });
  return inside(left, right, '');
}

const shown = (value: Json | undefined) => (value === undefined ? undefined : stringify(value));
