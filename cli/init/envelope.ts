import { NO_ORIGIN } from '../../shared/records/arrival.js';
import { fieldReader } from '../../shared/records/fields.js';
import { isObject, type JsonObject } from '../../shared/records/json.js';
import { fieldsIn, leavesOf } from './leaves.js';
import { isBatchName, isIdName } from './names.js';

const MAX_LEVELS = 3;

/** The objects in each array of objects, by the array's path. */
function arraysIn(documents: JsonObject[]): Map<string, JsonObject[]> {
  const arrays = new Map<string, JsonObject[]>();
  for (const document of documents) {
    for (const [field, value] of leavesOf(document)) {
      if (!Array.isArray(value) || value.length === 0 || !value.every(isObject)) continue;
      const elements = arrays.get(field) ?? [];
      for (const element of value) elements.push(element);
      arrays.set(field, elements);
    }
  }
  return arrays;
}

function hasId(records: JsonObject[]): boolean {
  return fieldsIn(records).some(isIdName);
}

function haveFields(records: JsonObject[], fields: string[]): boolean {
  const readers = fields.map((field) => fieldReader(field));
  return records.some((record) => readers.every((read) => read(record, NO_ORIGIN) !== undefined));
}

function mostHaveArray(documents: JsonObject[], path: string): boolean {
  const read = fieldReader(path);
  return documents.filter((document) => Array.isArray(read(document, NO_ORIGIN))).length > documents.length / 2;
}

/**
 * The path of the array that holds the records, if the documents are envelopes. An order with a list of items is not
 * one, so a document that has an id of its own is an envelope only where the array is named like a batch.
 */
export function findRecordsPath(documents: JsonObject[], key?: string[], level = 1): string | undefined {
  if (level > MAX_LEVELS || (key && haveFields(documents, key))) return undefined;
  const documentsHaveId = hasId(documents);
  const largestFirst = [...arraysIn(documents)].sort(([, a], [, b]) => b.length - a.length);
  for (const [path, elements] of largestFirst) {
    if (!mostHaveArray(documents, path)) continue;
    if (!key && documentsHaveId && !isBatchName(path)) continue;
    const inner = findRecordsPath(elements, key, level + 1);
    if (inner !== undefined) return `${path}.${inner}`;
    const holdsRecords = key ? haveFields(elements, key) : hasId(elements) || (!documentsHaveId && isBatchName(path));
    if (holdsRecords) return path;
  }
  return undefined;
}
