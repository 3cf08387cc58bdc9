import type { Stream } from '../config/rules.js';
import { NO_ORIGIN } from './arrival.js';
import { hashingOf } from './format-1.js';
import { isObject, isScalar, parseRecord, stringify, textOf, Unreadable, type Json } from './json.js';
import { contentPlanner, normalizeText } from './keys.js';
import type { Plan } from './treatments.js';

/** The values are JSON text. One is left out where its record lacks the field. */
export interface FieldDifference {
  field: string;
  kept?: string;
  dropped?: string;
}

/** Where two payloads differ, leaving out what a fingerprint does: the time, and what is ignored or normalised away. */
export function differencesBetween(stream: Stream, keptText: string, droppedText: string): FieldDifference[] {
  const keptRecord = parseRecord(keptText);
  const droppedRecord = parseRecord(droppedText);
  if (keptRecord instanceof Unreadable || droppedRecord instanceof Unreadable) return [];
  const { paths } = hashingOf(stream);

  const compare = (path: string[], plan: Plan, ...values: (Json | undefined)[]): FieldDifference[] => {
    if (plan === 'omit') return [];
    const [kept, dropped] = values.map((value) => (typeof value === 'string' ? paths.opened(value, plan) : value));
    if ((isObject(kept) && isObject(dropped)) || (Array.isArray(kept) && Array.isArray(dropped))) {
      const keptFields = new Map<string, Json>(Object.entries(kept));
      const droppedFields = new Map<string, Json>(Object.entries(dropped));
      return [...new Set([...keptFields.keys(), ...droppedFields.keys()])].flatMap((name) =>
        compare([...path, name], paths.planInside(plan, name), keptFields.get(name), droppedFields.get(name)),
      );
    }
    if (comparedForm(kept, plan) === comparedForm(dropped, plan)) return [];
    return [{ field: path.join('.'), kept: shown(kept), dropped: shown(dropped) }];
  };
  return compare([], contentPlanner(stream)(keptRecord, NO_ORIGIN), keptRecord, droppedRecord);
}

function comparedForm(value: Json | undefined, plan: Plan): Json | undefined {
  if (!isScalar(value)) return value;
  return plan === 'normalize' ? normalizeText(textOf(value)) : textOf(value);
}

const shown = (value: Json | undefined) => (value === undefined ? undefined : stringify(value));
