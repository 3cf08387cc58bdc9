// Whose record it is, where no key or column says so: it was rejected, or is older than the column.
import type { Stream } from '../../config/rules.js';
import type { Attributes, Origin } from '../../records/arrival.js';
import { fieldReader } from '../../records/fields.js';
import { isScalar, parseRecord, textOf, Unreadable, type Json } from '../../records/json.js';
import { normalizeText } from '../../records/keys.js';
import type { Row } from '../../tables/rows.js';

/** A field, and the value that a record of the person has in it. */
export interface Wanted {
  field: string;
  text: string;
  /** Whether a value that was read counts as that one. By default it must have the same text. */
  equals?: (value: Json) => boolean;
}

export function wantedKeyPart({ normalize }: Stream, field: string, text: string): Wanted {
  if (normalize !== true && !normalize.includes(field)) return { field, text };
  return { field, text, equals: (value) => isScalar(value) && normalizeText(textOf(value)) === normalizeText(text) };
}

/** Gives a test of a row's `_payload`, `_payload_bytes` and `_attributes`: whether it has all the wanted values. */
export function contentMatcher(wanted: Wanted[]): (row: Row) => boolean {
  const parts = wanted.map((part) => ({ ...part, read: fieldReader(part.field) }));
  return ({ _payload, _payload_bytes, _attributes, _delivery, _deleted }) => {
    const bytes = _payload_bytes instanceof Uint8Array ? _payload_bytes : [];
    const payload = typeof _payload === 'string' ? _payload : Buffer.from(bytes).toString();
    const attributes = JSON.parse(String(_attributes ?? '{}')) as Attributes;
    const origin: Origin = { attributes, delivery: String(_delivery) };
    const record = parseRecord(payload);
    // A change feed's delete holds the old values elsewhere than the rules look, such as under `before`.
    const isSearchedAsText = record instanceof Unreadable || _deleted === true;
    return parts.every((part) => {
      const value = part.read(record instanceof Unreadable ? {} : record, origin);
      if (value === undefined || value === null) return isSearchedAsText && mentions(payload, part);
      return (isScalar(value) && textOf(value) === part.text) || part.equals?.(value) === true;
    });
  };
}

const escaped = (text: string) => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
const inJson = (text: string) => JSON.stringify(text).slice(1, -1);

/** In JSON, even if broken, the value must follow its field's name. In other text, such as a CSV line, it must stand alone. */
function mentions(payload: string, { field, text }: Wanted): boolean {
  if (text === '') return false;
  const name = escaped(inJson(field.split('.').at(-1) ?? field));
  const value = escaped(inJson(text));
  const pattern = /^\s*[[{]/.test(payload)
    ? `${name}["']?\\s*:\\s*(["']${value}(["']|$)|${value}(?![\\w.]))`
    : `(?<![\\p{L}\\p{N}.@_-])${escaped(text)}(?![\\p{L}\\p{N}.@_-])`;
  return new RegExp(pattern, 'u').test(payload);
}
