// Logical types as their values. One that is unknown, or is on the wrong type, leaves the plain value, as Avro asks.
import { formatDecimal, parseDecimal } from '../../decimal.js';
import { ExactNumber, type Json } from '../../json.js';
import { clockText, integerJson, Misfit, NANOS_PER_SECOND } from '../values.js';
import type { Logical } from './types.js';

const NANOS_PER_DAY = 86_400n * NANOS_PER_SECOND;
const DECIMALS = { millis: 3, micros: 6, nanos: 9 } as const;
const TIMED = /^(timestamp|local-timestamp|time)-(millis|micros|nanos)$/;

/** About 2,400 digits. Turning many more into text would take seconds. */
const MAX_DECIMAL_BYTES = 1000;

export function avroInteger(value: bigint, { logicalType }: Logical): Json {
  if (logicalType !== 'date' && !TIMED.test(logicalType ?? '')) return integerJson(value);
  // A bare count would be read as another time, by its size.
  return timeText(value, logicalType ?? '') ?? `${value} (${logicalType})`;
}

function timeText(value: bigint, logicalType: string): string | undefined {
  if (logicalType === 'date') return clockText(value * NANOS_PER_DAY)?.slice(0, 10);
  const [, kind, unit] = TIMED.exec(logicalType) ?? [];
  const decimals = DECIMALS[unit as keyof typeof DECIMALS];
  const text = clockText(value * 10n ** BigInt(9 - decimals))?.slice(0, 20 + decimals);
  if (kind === 'time') return text?.startsWith('1970-01-01T') ? text.slice(11) : undefined;
  return kind === 'timestamp' && text !== undefined ? `${text}Z` : text;
}

export function avroBytes(bytes: Buffer, { logicalType, scale = 0 }: Logical): Json {
  if (logicalType === 'decimal' && Number.isInteger(scale) && scale >= 0) return decimalJson(bytes, scale);
  if (logicalType === 'uuid' && bytes.length === 16) {
    return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }
  if (logicalType === 'duration' && bytes.length === 12) {
    return { months: bytes.readUInt32LE(0), days: bytes.readUInt32LE(4), milliseconds: bytes.readUInt32LE(8) };
  }
  return bytes.toString('base64');
}

/** The bytes are the digits without their point, big-endian in two's complement. */
function decimalJson(bytes: Buffer, scale: number): Json {
  const unscaled = bytes.length > MAX_DECIMAL_BYTES ? undefined : BigInt(`0x0${bytes.toString('hex')}`);
  const decimal =
    unscaled === undefined ? undefined : parseDecimal(`${BigInt.asIntN(8 * bytes.length, unscaled)}e-${scale}`);
  if (!decimal) throw new Misfit('is too long for a decimal');
  return new ExactNumber(formatDecimal(decimal));
}
