import * as duckdb from '@duckdb/node-api';
import { DuckDBTypeId as Id, type DuckDBType, type DuckDBValue } from '@duckdb/node-api';
import { DAY_MICROS, floorDivide, formatTime, MAX_MICROS, MIN_MICROS } from '../../../shared/records/time.js';
import { onOneLine, unquoted } from '../json/members.js';

type Spell<Value = DuckDBValue> = (value: Value) => string;

/** How a geometry's bytes are written: as Base64, or with `\x` escapes. */
type GeometrySpelling = 'base64' | 'escaped';

/** Writes values of a type as JSON text, with every digit. */
function jsonSpeller(type: DuckDBType, geometry: GeometrySpelling): Spell {
  const spell = spellerOfValues(type, geometry) as Spell;
  return (value) => (value === null ? 'null' : spell(value));
}

function spellerOfValues(type: DuckDBType, geometry: GeometrySpelling): Spell<never> {
  switch (type.typeId) {
    case Id.VARCHAR:
      return type.alias === 'JSON' ? embedded : JSON.stringify;
    case Id.DECIMAL:
      return String;
    case Id.DOUBLE:
      return float;
    case Id.FLOAT:
      return (value: number) => float(shortest(value));
    case Id.BLOB:
      return base64;
    case Id.GEOMETRY:
      return geometry === 'base64' ? base64 : asText;
    case Id.DATE:
      return (value: duckdb.DuckDBDateValue) => {
        const micros = BigInt(value.days) * DAY_MICROS;
        return `"${isCalendar(micros) ? formatTime(micros).slice(0, 10) : String(value)}"`;
      };
    case Id.TIMESTAMP:
      return (value: duckdb.DuckDBTimestampValue) => time(value.micros * 1000n, '', value);
    case Id.TIMESTAMP_TZ:
      return (value: duckdb.DuckDBTimestampTZValue) => time(value.micros * 1000n, 'Z', value);
    case Id.TIMESTAMP_NS:
      return (value: duckdb.DuckDBTimestampNanosecondsValue) => time(value.nanos, '', value);
    case Id.LIST:
    case Id.ARRAY: {
      const item = jsonSpeller(type.valueType, geometry);
      return ({ items }: duckdb.DuckDBListValue) => `[${items.map(item).join(',')}]`;
    }
    case Id.STRUCT: {
      const { entryNames, entryTypes } = type;
      const object = objectSpeller(entryNames, entryTypes, geometry);
      return ({ entries }: duckdb.DuckDBStructValue) => object(entryNames.map((name) => entries[name] ?? null));
    }
    case Id.MAP: {
      const name = jsonSpeller(type.keyType, geometry);
      const member = jsonSpeller(type.valueType, geometry);
      const entry = ({ key, value }: duckdb.DuckDBMapEntry) =>
        `${JSON.stringify(unquoted(name(key)))}:${member(value)}`;
      return ({ entries }: duckdb.DuckDBMapValue) => `{${entries.map(entry).join(',')}}`;
    }
    default:
      return (value: DuckDBValue) =>
        typeof value === 'object' || typeof value === 'string' ? asText(value) : String(value);
  }
}

export function objectSpeller(
  names: readonly string[],
  types: readonly DuckDBType[],
  geometry: GeometrySpelling,
): Spell<DuckDBValue[]> {
  const members = types.map((type, at) => ({
    label: `${JSON.stringify(names[at])}:`,
    spell: jsonSpeller(type, geometry),
  }));
  return (values) => `{${members.map(({ label, spell }, at) => label + spell(values[at] ?? null)).join(',')}}`;
}

const base64 = ({ bytes }: duckdb.DuckDBBlobValue) => `"${Buffer.from(bytes).toString('base64')}"`;

const asText = (value: DuckDBValue) => JSON.stringify(String(value));

function embedded(json: string): string {
  try {
    JSON.parse(json);
    return onOneLine(json);
  } catch {
    return JSON.stringify(json);
  }
}

/** JSON has no NaN and no infinity. */
const float = (value: number) => (Number.isFinite(value) ? String(value) : `"${value}"`);

/** A 32-bit 0.1 widens to 0.10000000149011612. */
function shortest(value: number): number {
  for (let digits = 6; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

const isCalendar = (micros: bigint) => micros >= MIN_MICROS && micros <= MAX_MICROS;

/** RFC 3339, with as many groups of three decimals as the time needs. */
function time(nanos: bigint, zone: string, value: { toString(): string }): string {
  const micros = floorDivide(nanos, 1000n);
  if (!isCalendar(micros)) return `"${value.toString()}"`;
  const digits = formatTime(micros).slice(0, -1) + String(nanos - micros * 1000n).padStart(3, '0');
  return `"${digits.replace(/\.0{9}$|(?:000){1,2}$/, '')}${zone}"`;
}
