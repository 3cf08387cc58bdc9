// How the rules spell a field. `shared/records/fields.ts` reads the value.
import { isAttribute } from './rules.js';

export const MESSAGE_ID_FIELD = '@messageId';
export const ORDERING_KEY_FIELD = '@orderingKey';

/** The fields of `a ?? b`, or else the field itself. */
export function alternativesOf(field: string): string[] {
  const alternatives = field.split('??').map((each) => each.trim());
  return alternatives.length > 1 && !alternatives.includes('') ? alternatives : [field];
}

export const isMessageField = (name: string) =>
  isAttribute(name) || name === MESSAGE_ID_FIELD || name === ORDERING_KEY_FIELD;

/** Whether only a message can give this field a value. A record's own `@timestamp` or `@type` is an ordinary field. */
export const needsMessage = (field: string): boolean => alternativesOf(field).every(isMessageField);

/** The paths inside the record that a field may read. */
export const recordPathsOf = (field: string): string[] => alternativesOf(field).filter((name) => !isMessageField(name));
