// The encodings here are a stored format: changing one would make every remembered key look new.
import { hash } from 'node:crypto';
import { isAttribute, type Stream } from '../config/rules.js';
import { quoted } from '../text.js';
import type { Origin } from './arrival.js';
import { fieldReader } from './fields.js';
import { isScalar, textOf, Unreadable, type Json, type JsonObject } from './json.js';
import { floorDivide, microsOf, type Micros } from './time.js';

type Treatment = 'omit' | 'normalize' | 'instant';
type Treatments = Map<string, Treatment | Treatments>;

export function normalizeText(text: string): string {
  return text.normalize('NFKC').trim().replace(/\s+/g, ' ').toLowerCase();
}

/** Unambiguous: text carries its length, and nothing else starts with a digit. */
function encode(value: Json | undefined, eventTime: Micros, how?: Treatment | Treatments): string {
  if (how === 'instant') return `@${eventTime};`;
  if (value === undefined || value === null) return '~';
  if (isScalar(value)) {
    const text = how === 'normalize' ? normalizeText(textOf(value)) : textOf(value);
    return `${text.length}:${text}`;
  }
  const isList = Array.isArray(value);
  let encoded = isList ? '[' : '{';
  for (const name of isList ? Object.keys(value) : Object.keys(value).sort()) {
    const childHow = typeof how === 'object' ? (how.get(name) ?? how.get(OTHER_FIELDS)) : how;
    if (childHow === 'omit') continue;
    if (!isList) encoded += `${name.length}:${name}`;
    encoded += encode((value as JsonObject)[name], eventTime, childHow);
  }
  return encoded + (isList ? ']' : '}');
}

/** Stands for every field with no treatment of its own. No rule can name it, as it is not valid Unicode. */
const OTHER_FIELDS = '\ud800';

/** A later treatment of a field overrides an earlier one. */
function treatments(fields: [string | undefined, Treatment][], others?: Treatment): Treatments {
  const level = (rest?: Treatment): Treatments => new Map(rest ? [[OTHER_FIELDS, rest]] : []);
  const root = level(others);
  for (const [field, treatment] of fields) {
    if (field === undefined || isAttribute(field)) continue;
    root.set(field, treatment);
    const steps = field.split('.');
    let parent = root;
    for (const step of steps.slice(0, -1)) {
      const known = parent.get(step) ?? parent.get(OTHER_FIELDS);
      // Inside an omitted field there is nothing left to treat.
      const child: Treatments = typeof known === 'object' ? known : level(known);
      if (known !== 'omit') parent.set(step, child);
      parent = child;
    }
    parent.set(steps.at(-1) as string, treatment);
  }
  return root;
}

function digest(encoded: string): string {
  // UTF-8 would turn every lone surrogate into the same character.
  return hash('sha256', encoded.isWellFormed() ? encoded : JSON.stringify(encoded), 'hex').slice(0, 32);
}

const all = (fields: string[], treatment: Treatment) => fields.map((field): [string, Treatment] => [field, treatment]);

export type KeyMaker = (record: JsonObject, origin: Origin, eventTime: Micros) => string | Unreadable;

export function keyMaker(stream: Stream): KeyMaker {
  const encodeKey = stream.key.length > 0 ? fieldsEncoder(stream) : recordEncoder(stream);
  const per = stream.perMs === undefined ? undefined : microsOf(stream.perMs);
  return (record, origin, eventTime) => {
    const encoded = encodeKey(record, origin, eventTime);
    if (encoded instanceof Unreadable) return encoded;
    return digest(per === undefined ? encoded : `${encoded}/${floorDivide(eventTime, per)}`);
  };
}

function recordEncoder({ normalize, time, ignore }: Stream): KeyMaker {
  const how = treatments(
    [...all(normalize === true ? [] : normalize, 'normalize'), [time, 'instant'], ...all(ignore, 'omit')],
    normalize === true ? 'normalize' : undefined,
  );
  return (record, _, eventTime) => encode(record, eventTime, how);
}

function fieldsEncoder({ key, normalize, time, nullKeys }: Stream): KeyMaker {
  const parts = key.map((field) => {
    const normalized = normalize === true || normalize.includes(field);
    const how: Treatment | undefined = field === time ? 'instant' : normalized ? 'normalize' : undefined;
    return { field, read: fieldReader(field), how };
  });
  return (record, origin, eventTime) => {
    let encoded = '';
    for (const { field, read, how } of parts) {
      const value = read(record, origin);
      const lack = nullKeys === 'reject' && lackOf(value);
      if (lack) return new Unreadable(`the key field ${quoted(field)} is ${lack}`);
      encoded += encode(value, eventTime, how);
    }
    return encoded;
  };
}

export function lackOf(value: Json | undefined): 'missing' | 'null' | 'blank' | undefined {
  if (value === undefined) return 'missing';
  if (value === null) return 'null';
  return typeof value === 'string' && value.trim() === '' ? 'blank' : undefined;
}

/** Leaves out the time field, so that a retry with a fresh timestamp is a plain duplicate. */
export function fingerprintMaker({ time, ignore }: Stream): (record: JsonObject) => string {
  const how = treatments([[time, 'omit'], ...all(ignore, 'omit')]);
  return (record) => digest(encode(record, 0n, how));
}
