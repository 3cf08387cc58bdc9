import { alternativesOf, isMessageField, recordPathsOf } from '../../shared/config/field-names.js';
import type { ColumnType, Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import { orderFields } from '../../shared/records/identity-rules.js';
import { looseName } from '../../shared/records/loose-names.js';
import { quoted } from '../../shared/text.js';

/** The field paths that the rules name. */
export interface Fields {
  /** A header without one of these is refused. */
  required: string[];
  optional: string[];
  /** Those that are, or may be, times. */
  times: string[];
  /** Those that are, or may be, numbers. */
  numbers?: string[];
  /** Set where each record's payload must stay as it was written. Without it, the payload is respelled. */
  asWritten?: {
    /** The fields that the identity rules name. Only these may rename a column in the payload. */
    identity: string[];
    /** The event time and the publish time. */
    clocks: string[];
    /** Whether the file's other rows may settle the clocks even for a rank. */
    trustsFile?: boolean;
    /** Set where no key is stored. The inputs then share the first spelling of each column's name. */
    earlierNames?: string[];
    /** Set where a CSV's lines will only be copied, so that no record needs its `converted` form. */
    isCopied?: boolean;
  };
  /** Whether the rules have columns that are not among these fields. */
  hasUnmatchedColumns?: boolean;
}

const pathsOf = (fields: string[]) => [...new Set(fields.flatMap(recordPathsOf))];

/**
 * A stream of format 1 has its records respelled, as its stored keys were made. The columns that it had then go on
 * deciding how, so that adding one changes no key.
 */
export function fieldsOf(stream: Stream, extraTimes: string[] = []): Fields {
  const { key, ignore, normalize, format1 } = stream;
  const columns = format1?.columns ?? stream.columns;
  const typed = (...types: ColumnType[]) =>
    columns.filter(({ type, timeFormat }) => types.includes(type) && !timeFormat).map(({ from }) => from);
  const time = stream.time === undefined ? [] : [stream.time];
  const order = orderFields(stream);
  const times = pathsOf([...time, ...typed('timestamp', 'date'), ...extraTimes]);

  // A record may lack a field of an orderBy list, and either side of `a ?? b`.
  const needed = [...key, ...time, ...(Array.isArray(stream.orderBy) ? [] : order)];
  const required = [...new Set(needed)].filter((field) => alternativesOf(field).length === 1 && !isMessageField(field));
  const deleteFields = format1 ? [] : Object.keys(stream.deleteWhen ?? {});
  const identity = pathsOf([...needed, ...order, ...ignore, ...(normalize === true ? [] : normalize), ...deleteFields]);
  const named = pathsOf([...columns.map(({ from }) => from), ...identity, ...extraTimes]);
  return {
    required,
    optional: named.filter((field) => !required.includes(field)),
    times: pathsOf([...times, ...order]),
    numbers: pathsOf([...order, ...typed('integer', 'numeric', 'float')]).filter((field) => !times.includes(field)),
    asWritten: format1 ? undefined : { identity, clocks: pathsOf([...time, ...extraTimes]) },
    hasUnmatchedColumns: pathsOf(stream.columns.map(({ from }) => from)).some((path) => !named.includes(path)),
  };
}

/**
 * A header's names as the rules spell them, or failing that as an earlier file did. No two are alike, and a column
 * with no name is called by its place. `nested` are the columns that have fields inside them.
 */
export function columnNames(
  file: string,
  header: string[],
  fields: Fields,
  earlier: string[],
  nested: string[] = [],
): string[] {
  const names = header.map((name) => name.trim());
  const columnOf = (field: string) => {
    const [outer = ''] = field.split('.');
    if (names.includes(field)) return field;
    // A column of text may hold JSON, but one named for the whole path comes first.
    const mayBeInText =
      (fields.asWritten !== undefined || fields.required.includes(field)) && !hasLoosely(names, field);
    return hasLoosely(mayBeInText ? names : nested, outer) ? outer : field;
  };
  const required = fields.required.map(columnOf);
  const named = [...required, ...fields.optional.map(columnOf)];
  const wanted = new Set([...named, ...earlier]);
  for (const field of wanted) {
    let places = placesOf(names, (name) => name === field);
    if (places.length === 0) {
      places = placesOf(names, (name) => name !== '' && !wanted.has(name) && looseName(name) === looseName(field));
    }
    if (places.length === 1) names[places[0] as number] = field;
    else if (places.length > 1 && named.includes(field)) {
      const which = places.map((place) => place + 1).join(' and ');
      throw new UsageError(`${file}: columns ${which} could each be ${quoted(field)}. Rename all but one.`);
    }
  }
  const missing = required.filter((field) => !names.includes(field));
  if (missing.length > 0) {
    const list = (some: string[]) => some.map((name) => quoted(name)).join(', ');
    throw new UsageError(`${file} has no column ${list(missing)}. Its columns are ${list(header.filter(Boolean))}.`);
  }
  return distinct(names);
}

/** A header's names for the payload. They never depend on `columns`, nor on an earlier file if keys are stored. */
export function ownColumnNames(file: string, header: string[], fields: Fields, nested: string[] = []) {
  if (!fields.asWritten) return undefined;
  const { identity, earlierNames = [] } = fields.asWritten;
  return columnNames(file, header, { ...fields, required: [], optional: identity }, earlierNames, nested);
}

const hasLoosely = (names: string[], field: string) => names.some((name) => looseName(name) === looseName(field));

const placesOf = (names: string[], fits: (name: string) => boolean) =>
  names.flatMap((name, place) => (fits(name) ? [place] : []));

function distinct(names: string[]): string[] {
  const written = new Set(names);
  const taken = new Set<string>();
  return names.map((name, place) => {
    const base = name || `column_${place + 1}`;
    let unique = base;
    for (let n = 2; taken.has(unique) || (unique !== name && written.has(unique)); n++) unique = `${base}_${n}`;
    taken.add(unique);
    return unique;
  });
}
