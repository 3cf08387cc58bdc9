import { basename, extname } from 'node:path';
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
  '.avro': 'avro',
};

export const isGzipName = (path: string): boolean => /\.gz$/i.test(path);

/** The format that a file's name claims. */
export const formatNamed = (path: string): NamedFormat | undefined =>
  EXTENSIONS[extname(path.replace(/\.(?:gz|zstd?)$/i, '')).toLowerCase()];

/** Whether a file is named as Spark (`part-00000`) or BigQuery (`export-000000000000`) names the parts of an export. */
export const isShardName = (path: string): boolean => /^part-\d+(?:[-.]|$)|(?<!\d)0{6}\d{6}(?!\d)/.test(basename(path));
