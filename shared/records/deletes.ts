import type { Stream } from '../config/rules.js';
import type { Origin } from './arrival.js';
import { fieldReader } from './fields.js';
import { isScalar, textOf, type JsonObject } from './json.js';
import { normalizeText } from './keys.js';

/** Whether a record matches `deleteWhen`. Values compare as keys do, so `1` matches `"1"`. */
export function deleteMatcher({ deleteWhen, normalize }: Stream): (record: JsonObject, origin: Origin) => boolean {
  if (deleteWhen === undefined) return () => false;
  const conditions = Object.entries(deleteWhen).map(([field, values]) => {
    const spell = normalize === true || normalize.includes(field) ? normalizeText : (text: string) => text;
    return { read: fieldReader(field), spell, texts: new Set(values.map((value) => spell(textOf(value)))) };
  });
  return (record, origin) =>
    conditions.every(({ read, spell, texts }) => {
      const value = read(record, origin);
      return isScalar(value) && texts.has(spell(textOf(value)));
    });
}
