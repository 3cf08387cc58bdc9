import { alternativesOf, MESSAGE_ID_FIELD, ORDERING_KEY_FIELD } from '../config/field-names.js';
import { ATTRIBUTE_PREFIX, isAttribute } from '../config/rules.js';
import type { Origin } from './arrival.js';
import { positionIn } from './delivery.js';
import { isObject, parseEmbedded, type Json, type JsonObject } from './json.js';

/** Gives undefined for a field that is missing. */
export type FieldReader = (record: JsonObject, origin: Origin) => Json | undefined;

type OriginReader = (origin: Origin) => string | undefined;

/** Reads a field as the rules spell it. A field of that very name, as a CSV may have, always comes first. */
export const fieldReader = (field: string): FieldReader => readerOf(field, ({ messageId }) => messageId);

/** A `fieldReader` for a part of the key. There `@messageId` covers the position too, as a message may hold many records. */
export const keyFieldReader = (field: string): FieldReader => readerOf(field, idAndPosition);

/** How stored format 1 read a field: an attribute, the very name, or a path of plain names. */
export function plainFieldReader(field: string): FieldReader {
  if (isAttribute(field)) return attributeReader(field);
  const steps = field.split('.');
  return (record) => (Object.hasOwn(record, field) ? record[field] : followPlainly(record, steps));
}

function idAndPosition({ messageId, delivery = '' }: Origin): string | undefined {
  return messageId === undefined ? undefined : encodeURIComponent(messageId.toWellFormed()) + positionIn(delivery);
}

function readerOf(field: string, idOf: OriginReader): FieldReader {
  const alternatives = alternativesOf(field);
  if (alternatives.length > 1) {
    const readers = alternatives.map((each) => readerOf(each, idOf));
    return unlessInRecord(field, (record, origin) => firstPresent(readers, record, origin));
  }
  if (isAttribute(field)) return attributeReader(field);
  if (field === MESSAGE_ID_FIELD) return unlessInRecord(field, (_, origin) => idOf(origin));
  if (field === ORDERING_KEY_FIELD) return unlessInRecord(field, (_, origin) => origin.orderingKey);
  const steps = field.split('.');
  if (steps.length === 1) return (record) => childOf(record, field);
  return unlessInRecord(field, (record) => {
    const value = followPlainly(record, steps);
    return value === undefined ? follow(record, steps) : value;
  });
}

function unlessInRecord(field: string, read: FieldReader): FieldReader {
  return (record, origin) => (Object.hasOwn(record, field) ? record[field] : read(record, origin));
}

function attributeReader(field: string): FieldReader {
  const name = field.slice(ATTRIBUTE_PREFIX.length);
  return (_, { attributes }) => (Object.hasOwn(attributes, name) ? attributes[name] : undefined);
}

/** If no alternative has a value, the field is null where one of them is, and otherwise missing. */
function firstPresent(readers: FieldReader[], record: JsonObject, origin: Origin): Json | undefined {
  let lack: null | undefined;
  for (const read of readers) {
    const value = read(record, origin);
    if (value === null) lack = null;
    else if (value !== undefined) return value;
  }
  return lack;
}

/** Own members only, since every object inherits a `constructor` and every array has a `length`. */
function childOf(holder: Json | undefined, name: string): Json | undefined {
  if (Array.isArray(holder)) return /^(0|[1-9]\d*)$/.test(name) ? holder[Number(name)] : undefined;
  return isObject(holder) && Object.hasOwn(holder, name) ? holder[name] : undefined;
}

function followPlainly(record: JsonObject, steps: string[]): Json | undefined {
  let value: Json | undefined = record;
  for (const step of steps) value = childOf(value, step);
  return value;
}

/** Also takes several steps together as one name with dots, the longest first, and goes on into JSON held in a string. */
function follow(value: Json | undefined, steps: string[]): Json | undefined {
  if (steps.length === 0 || value === undefined) return value;
  const holder = typeof value === 'string' ? parseEmbedded(value) : value;
  for (let count = steps.length; count > 0; count--) {
    const found = follow(childOf(holder, steps.slice(0, count).join('.')), steps.slice(count));
    if (found !== undefined) return found;
  }
  return undefined;
}
