// Where `ignore`, `normalize` and `time` apply inside a record.
import { alternativesOf } from '../config/field-names.js';
import { isAttribute } from '../config/rules.js';
import { parseEmbedded, type Json } from './json.js';

export type Treatment = 'omit' | 'normalize' | 'instant';

/** What is done to a value, or to each of the fields inside it. */
export type Plan = Treatment | FieldPlans | undefined;
type FieldPlans = Map<string, Treatment | FieldPlans>;

/** Stands for every field with no treatment of its own. No rule can name it, as it is not valid Unicode. */
const OTHER_FIELDS = '\ud800';

function level(others?: Treatment): FieldPlans {
  return new Map(others ? [[OTHER_FIELDS, others]] : []);
}

export type Treated = [paths: string[], treatment: Treatment];

/** A later treatment of a field overrides an earlier one. */
export function planOf(treated: Treated[], others?: Treatment): Plan {
  const root = level(others);
  for (const [paths, treatment] of treated) {
    for (const path of paths) if (!isAttribute(path)) addPath(root, path, treatment);
  }
  return root;
}

function addPath(root: FieldPlans, path: string, treatment: Treatment): void {
  // A field of that very name, dots and all.
  root.set(path, treatment);
  const steps = path.split('.');
  const last = steps.pop() ?? path;
  let parent = root;
  for (const step of steps) {
    const known = parent.get(step) ?? parent.get(OTHER_FIELDS);
    // Inside an omitted field there is nothing left to treat.
    if (known === 'omit') return;
    const child = typeof known === 'object' ? known : level(known);
    parent.set(step, child);
    parent = child;
  }
  parent.set(last, treatment);
}

/** How a plan's paths are followed through a record. */
export interface Paths {
  /** The paths that a field of the rules stands for. */
  pathsOf: (field: string) => string[];
  /** The plan for the field `name` of a value. */
  planInside: (plan: Plan, name: string) => Plan;
  /** What to look inside in place of a string. */
  opened: (text: string, plan: Plan) => Json;
}

/** Each step of a path is one name. */
export const PLAIN_PATHS: Paths = {
  pathsOf: (field) => [field],
  planInside: (plan, name) => (typeof plan === 'object' ? (plan.get(name) ?? plan.get(OTHER_FIELDS)) : plan),
  opened: (text) => text,
};

/** As `fieldReader` follows them: a name with dots stands for several steps, and a string may hold JSON. */
export const DEEP_PATHS: Paths = {
  pathsOf: (field) => [field, ...alternativesOf(field)],
  planInside(plan, name) {
    if (typeof plan !== 'object') return plan;
    return plan.get(name) ?? (name.includes('.') ? planOfSteps(plan, name) : undefined) ?? plan.get(OTHER_FIELDS);
  },
  opened: (text, plan) => (typeof plan === 'object' ? (parseEmbedded(text) ?? text) : text),
};

function planOfSteps(plans: FieldPlans, name: string): Plan {
  let plan: Plan = plans;
  for (const step of name.split('.')) plan = typeof plan === 'object' ? plan.get(step) : undefined;
  return plan;
}
