import { extname } from 'node:path';
import type { ReadFlags } from './flags.js';

export type NamedFormat = NonNullable<ReadFlags['format']>;

const EXTENSIONS: Record<string, NamedFormat> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.json': 'json',
  '.geojson': 'json',
  '.parquet': 'parquet',
  '.pq': 'parquet',
};

export const isGzipName = (path: string): boolean => /\.gz$/i.test(path);

/** The format that a file's name claims. */
export const formatNamed = (path: string): NamedFormat | undefined =>
  EXTENSIONS[extname(path.replace(/\.gz$/i, '')).toLowerCase()];
