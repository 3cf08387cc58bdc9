import type { Attributes } from '../../shared/records/arrival.js';

export type Format = 'csv' | 'jsonl' | 'json' | 'parquet';

/** One input. The reader and the writers may keep more in it. */
export interface Source {
  /** As the user gave it; `-` for standard input. */
  path: string;
  format: Format;
  /** The names in `payload`, where the file lists them before its records. */
  columns?: string[];
  /** How a CSV was written, so that its lines can be copied. */
  csv?: { header: string; delimiter: string; eol: string; bom: boolean };
  /** Where a Parquet file's rows can be read again, and its columns' own names and SQL types. */
  parquet?: { file: string; columns: { name: string; type: string }[] };
}

/** Plain data, so that a command can put it aside on disk and hand it to a writer later. */
export interface FileRecord {
  source: Source;
  /** The line on which it starts, from 1; in Parquet, its row. */
  line: number;
  /**
   * The record as the text of a JSON object: for JSON, as written unless a date had to be respelled; for a CSV row, its
   * cells by column, with an empty cell as null. With `problem` set, it is whatever stood in the file, as bytes if they are not text.
   */
  payload: string | Uint8Array;
  /** What a message of this record must carry for the typed values that only its file could settle. */
  attributes?: Attributes;
  /** What stood in the file, without its line ending, where that is not `payload`. */
  written?: string;
  /** Why the reader could make no record of it. JSON syntax is not checked here: `parseRecord` does that. */
  problem?: string;
}
