// The encodings here are a stored format: changing one would make every remembered key look new.
import { hash } from 'node:crypto';
import { alternativesOf } from '../config/field-names.js';
import type { Stream } from '../config/rules.js';
import { quoted } from '../text.js';
import type { Origin } from './arrival.js';
import { fieldReader } from './fields.js';
import { hashingOf, type Hashing } from './format-1.js';
import { isScalar, textOf, Unreadable, type Json, type JsonObject } from './json.js';
import { looseName } from './loose-names.js';
import { finerDigitsIn } from './order.js';
import { floorDivide, microsOf, type Micros, type TimeRules } from './time.js';
import { planOf, type Plan, type Treated } from './treatments.js';

export function normalizeText(text: string): string {
  return text.normalize('NFKC').trim().replace(/\s+/g, ' ').toLowerCase();
}

const sized = (text: string) => `${text.length}:${text}`;

/** Spells values so that no two run together: text carries its length, and nothing else starts with a digit. */
class Encoder {
  private readonly hashing: Hashing;
  private readonly timeRules: TimeRules;

  constructor(stream: Stream) {
    this.hashing = hashingOf(stream);
    this.timeRules = stream;
  }

  encode(given: Json | undefined, plan: Plan, eventTime: Micros): string {
    if (plan === 'instant') return this.instant(given, eventTime);
    const { paths } = this.hashing;
    const value = typeof given === 'string' ? paths.opened(given, plan) : given;
    if (value === undefined || value === null) return '~';
    if (isScalar(value)) return sized(plan === 'normalize' ? normalizeText(textOf(value)) : textOf(value));
    let encoded = '';
    if (Array.isArray(value)) {
      for (const [index, element] of value.entries()) {
        const inner = paths.planInside(plan, String(index));
        if (inner !== 'omit') encoded += this.encode(element, inner, eventTime);
      }
      return `[${encoded}]`;
    }
    for (const name of Object.keys(value).sort()) {
      const inner = paths.planInside(plan, name);
      if (inner !== 'omit') encoded += sized(name) + this.encode(value[name], inner, eventTime);
    }
    return `{${encoded}}`;
  }

  private instant(value: Json | undefined, eventTime: Micros): string {
    const finer = this.hashing.keepsFinerDigits ? finerDigitsIn(value, this.timeRules) : '';
    return finer === '' ? `@${eventTime};` : `@${eventTime}.${finer};`;
  }
}

function digest(encoded: string): string {
  // UTF-8 would turn every lone surrogate into the same character.
  return hash('sha256', encoded.isWellFormed() ? encoded : JSON.stringify(encoded), 'hex').slice(0, 32);
}

/** Of the paths in `a ?? b`, the one that a record's value comes from. */
function sourceFinder(field: string): (record: JsonObject, origin: Origin) => string {
  const paths = alternativesOf(field).map((path) => ({ path, read: fieldReader(path) }));
  if (paths.length === 1) return () => field;
  return (record, origin) => {
    if (Object.hasOwn(record, field)) return field;
    return paths.find(({ read }) => (read(record, origin) ?? null) !== null)?.path ?? field;
  };
}

/** The plan for a whole record. Under `time: a ?? b`, the field that is not used is content like any other. */
function recordPlanner(stream: Stream, ofTime: 'instant' | 'omit', normalize: Stream['normalize']) {
  const { pathsOf } = hashingOf(stream).paths;
  const planFor = (time: string[]) => {
    const normalized: Treated = [normalize === true ? [] : normalize.flatMap(pathsOf), 'normalize'];
    const others = normalize === true ? 'normalize' : undefined;
    return planOf([normalized, [time, ofTime], [stream.ignore.flatMap(pathsOf), 'omit']], others);
  };
  const { time } = stream;
  if (time === undefined) {
    const plan = planFor([]);
    return () => plan;
  }
  const sourceOf = sourceFinder(time);
  const plans = new Map([time, ...alternativesOf(time)].map((path) => [path, planFor([path])]));
  return (record: JsonObject, origin: Origin): Plan => plans.get(sourceOf(record, origin));
}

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

function recordEncoder(stream: Stream): KeyMaker {
  const encoder = new Encoder(stream);
  const planOfRecord = recordPlanner(stream, 'instant', stream.normalize);
  return (record, origin, eventTime) => encoder.encode(record, planOfRecord(record, origin), eventTime);
}

function fieldsEncoder(stream: Stream): KeyMaker {
  const { key, normalize, time, nullKeys } = stream;
  const encoder = new Encoder(stream);
  const { keyReader } = hashingOf(stream);
  const parts = key.map((field) => {
    const isNormalized = normalize === true || normalize.includes(field);
    const plan: Plan = field === time ? 'instant' : isNormalized ? 'normalize' : undefined;
    return { field, read: keyReader(field), plan };
  });
  return (record, origin, eventTime) => {
    let encoded = '';
    for (const { field, read, plan } of parts) {
      const value = read(record, origin);
      const lack = nullKeys === 'reject' && lackOf(value);
      if (lack) return new Unreadable(`the key field ${quoted(field)} is ${lack}`);
      encoded += encoder.encode(value, plan, eventTime);
    }
    return encoded;
  };
}

export function lackOf(value: Json | undefined): 'missing' | 'null' | 'blank' | undefined {
  if (value === undefined) return 'missing';
  // Python writes NaN where a number is missing.
  if (value === null || Number.isNaN(value)) return 'null';
  return typeof value === 'string' && value.trim() === '' ? 'blank' : undefined;
}

export type FingerprintMaker = (record: JsonObject, origin: Origin, isDelete: boolean) => string;

/** The plan by which copies are compared. It leaves out the time, so a retry with a fresh timestamp is a duplicate. */
export function contentPlanner(stream: Stream) {
  return recordPlanner(stream, 'omit', hashingOf(stream).comparesLoosely ? stream.normalize : []);
}

export function fingerprintMaker(stream: Stream): FingerprintMaker {
  const { paths, comparesLoosely } = hashingOf(stream);
  const encoder = new Encoder(stream);
  const planOfRecord = contentPlanner(stream);
  const membersOf = memberLister(comparesLoosely ? looseName : (name) => name, paths.planInside);
  return (record, origin, isDelete) => {
    let encoded = '';
    for (const { name, label, plan } of membersOf(record, planOfRecord(record, origin))) {
      encoded += label + encoder.encode(record[name], plan, 0n);
    }
    // What marks a delete may be an attribute, and the delete must not pass for a copy of the row that it deletes.
    return digest(isDelete ? `{${encoded}}deleted` : `{${encoded}}`);
  };
}

interface Member {
  name: string;
  label: string;
  plan: Plan;
}

/** Lists the top-level fields that count, in a fixed order. Most records have the fields of the one before them. */
function memberLister(spell: (name: string) => string, planInside: (plan: Plan, name: string) => Plan) {
  let last: { names: string[]; plan: Plan; members: Member[] } | undefined;
  return (record: JsonObject, plan: Plan): Member[] => {
    const names = Object.keys(record);
    const isAsLast = last?.names.length === names.length && last.names.every((name, at) => name === names[at]);
    if (last && isAsLast && last.plan === plan) return last.members;
    const counted = names.filter((name) => planInside(plan, name) !== 'omit');
    // Names that differ only in spelling within one record, such as e and E, are different fields.
    const areDistinct = new Set(counted.map(spell)).size === counted.length;
    const members = counted
      .map((name) => ({ name, spelled: areDistinct ? spell(name) : name }))
      .sort((a, b) => (a.spelled < b.spelled ? -1 : 1))
      .map(({ name, spelled }) => ({ name, label: sized(spelled), plan: planInside(plan, name) }));
    last = { names, plan, members };
    return members;
  };
}
