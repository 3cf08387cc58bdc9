// What a field's name suggests about its values.

/** The last part of a path, as lower-case words joined by underscores: `order.createdAt` gives `created_at`. */
function wordsOf(field: string): string {
  const name = field.slice(field.lastIndexOf('.') + 1);
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/[^A-Za-z\d]+/g, '_')
    .toLowerCase();
}

const named = (pattern: RegExp) => (field: string) => pattern.test(wordsOf(field));

export const isIdName = named(/(^|_)(id|oid|uuid|guid|key|code|no|nr|number|ref|sku|email|hash)$/);

/** Tells apart the parts of one thing, such as the lines of an order. */
export const isPartName = named(/(^|_)(line|item|index|position|pos|seq|sequence|offset|partition)$/);

export const isVersionName = named(/^_?(version|revision|rev|row_version)$|(^|_)(updated|modified|changed)(_|$)/);

export const isMoneyName = named(/(^|_)(amount|price|total|cost|fee|balance|tax|value|revenue)(_|$)/);

export const isTimeName = named(/(^|_)(time|timestamp|datetime|date|ts|at|created|occurred|updated|modified)(_|$)|^t$/);

/** When the event itself happened. */
export const isEventTimeName = named(/^_?(time|timestamp|ts|at|t)$|(^|_)(event|occurred|happened|created)(_|$)/);

/** When it was sent on, which changes with each retry. */
export const isTransportTimeName = named(/(^|_)(sent|received|published|ingested|loaded|processed)(_|$)/);

/** A time that a record mentions, and that may be years from the event. */
export const isOtherTimeName = named(/(^|_)(birth\w*|born|dob|due|expir\w*|until|since|deadline)(_|$)/);

export const isBatchName = named(/^(batch|records|events|messages|entries|features|log_events|log_records)$/);
