import { InvalidArgumentError } from 'commander';
import { counted, formatCount } from '../../shared/text.js';

export function formatBytes(bytes: number): string {
  const units = ['KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), units.length);
  return power < 1 ? counted(bytes, 'byte') : `${(bytes / 1024 ** power).toFixed(1)} ${units[power - 1]}`;
}

const PLAIN_NUMBER = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const numberIn = (text: string) => (PLAIN_NUMBER.test(text) ? Number(text) : NaN);

/** Reads a flag's value such as `1000000`, `1,000,000`, `1_000_000` or `1e6`. */
export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = numberIn(/^\d{1,3}([,_]\d{3})+$/.test(text) ? text.replace(/[,_]/g, '') : text);
    if (Number.isInteger(value) && value >= min && value <= max) return value;
    throw new InvalidArgumentError(`It must be a whole number from ${formatCount(min)} to ${formatCount(max)}.`);
  };
}

/** Reads a flag's value such as `0.05` or `5%`. */
export function share(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = text.endsWith('%') ? numberIn(text.slice(0, -1)) / 100 : numberIn(text);
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`It must be a share from ${min} to ${max}, written like 0.05 or 5%.`);
  };
}
