// A file can settle what one of its records leaves open: whether 1,250 is over a thousand, whether 03/04/2026 is in
// April, that the header `Amount` is the column `amount`. The record stays as it was written, so that its key is the
// same everywhere, and those values go beside it in attributes, through a topic and into the ledger.
import type { Attributes } from './arrival.js';
import { isObject, parseRecord, Unreadable, type Json, type JsonObject } from './json.js';
import { looseName } from './loose-names.js';

/** Values in their standard spelling, by field. */
export interface SettledValues {
  /** What the file's other rows showed. Keys and ranks never use it. */
  inferred?: JsonObject;
  /** What the user said with a flag. It holds for the event time and the rank too. */
  stated?: JsonObject;
}

const ATTRIBUTE = 'firstseen_values';

/** Pub/Sub takes 1,024 bytes in an attribute. */
const PART_LENGTH = 1000;

const attributeName = (part: number) => (part === 0 ? ATTRIBUTE : `${ATTRIBUTE}_${part}`);

export function settledAttributes(values: SettledValues): Attributes {
  const ascii = JSON.stringify(values).replace(
    /[\u0080-\uffff]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  const attributes: Record<string, string> = {};
  for (let part = 0; part * PART_LENGTH < ascii.length; part++) {
    attributes[attributeName(part)] = ascii.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH);
  }
  return attributes;
}

/** Undefined unless the attributes hold what `settledAttributes` makes. */
export function settledValuesIn(attributes: Attributes): SettledValues | undefined {
  let text = attributes[ATTRIBUTE];
  if (text === undefined) return undefined;
  for (let part = 1; attributeName(part) in attributes; part++) text += attributes[attributeName(part)];
  const values = parseRecord(text);
  if (values instanceof Unreadable) return undefined;
  const objectOrNone = (value: Json | undefined) => (isObject(value) ? value : undefined);
  return { inferred: objectOrNone(values.inferred), stated: objectOrNone(values.stated) };
}

/** The record as its typed fields are read from it. `paths` are those fields; they match a name loosely. */
export function typedRecord(record: JsonObject, { inferred, stated }: SettledValues, paths: string[]): JsonObject {
  const renamed: [string, Json | undefined][] = [];
  for (const name of paths.flatMap((path) => [path, path.split('.', 1).join()])) {
    if (Object.hasOwn(record, name)) continue;
    const loose = looseName(name);
    const written = Object.keys(record).find((own) => !paths.includes(own) && looseName(own) === loose);
    if (written !== undefined) renamed.push([name, record[written]]);
  }
  return { ...record, ...(Object.fromEntries(renamed) as JsonObject), ...inferred, ...stated };
}
