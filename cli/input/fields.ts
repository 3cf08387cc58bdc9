import { isAttribute, type ColumnType, type Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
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
  };
}

const inRecord = (...fields: (string | undefined)[]) =>
  [...new Set(fields)].filter((field): field is string => field !== undefined && !isAttribute(field));

export function fieldsOf(stream: Stream, extraTimes: string[] = []): Fields {
  const { key, time, orderBy, columns, ignore, normalize } = stream;
  const typed = (...types: ColumnType[]) => columns.filter(({ type }) => types.includes(type)).map(({ from }) => from);
  const times = inRecord(time, ...typed('timestamp', 'date'), ...extraTimes);
  const required = inRecord(...key, time, orderBy);
  const others = [...columns.map(({ from }) => from), ...ignore, ...(normalize === true ? [] : normalize)];
  return {
    required,
    optional: inRecord(...others, ...extraTimes).filter((field) => !required.includes(field)),
    times: inRecord(...times, orderBy),
    numbers: inRecord(orderBy, ...typed('integer', 'numeric', 'float')).filter((field) => !times.includes(field)),
  };
}

/** A name less its case, spaces, underscores and hyphens. */
export const looseName = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]/g, '');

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
    return !names.includes(field) && nested.some((name) => looseName(name) === looseName(outer)) ? outer : field;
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

/** A header's names for the payload. They depend neither on `columns` nor on an earlier file. */
export function ownColumnNames(file: string, header: string[], fields: Fields, nested: string[] = []) {
  if (!fields.asWritten) return undefined;
  return columnNames(file, header, { ...fields, optional: fields.asWritten.identity }, [], nested);
}

const placesOf = (names: string[], fits: (name: string) => boolean) =>
  names.flatMap((name, place) => (fits(name) ? [place] : []));

function distinct(names: string[]): string[] {
  const [written, taken] = [new Set(names), new Set<string>()];
  return names.map((name, place) => {
    const base = name || `column_${place + 1}`;
    let unique = base;
    for (let n = 2; taken.has(unique) || (unique !== name && written.has(unique)); n++) unique = `${base}_${n}`;
    taken.add(unique);
    return unique;
  });
}
