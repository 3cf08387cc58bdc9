export type Format = 'csv' | 'jsonl' | 'json' | 'parquet' | 'avro';

/** A column that a `name=value` folder gives to every record under it. */
export interface FolderColumn {
  name: string;
  value: string | null;
}

/** How a CSV was written, so that its lines can be copied. */
export interface CsvStyle {
  /** Absent under `--no-header`. */
  header?: string;
  delimiter: string;
  eol: string;
  bom: boolean;
  /** Whether rows may be wider or narrower than `columns`, so that no cell can be added at their end. */
  ragged?: boolean;
}

/** Where a Parquet file's rows can be read again, and what a copy of them must keep. */
export interface ParquetStyle {
  file: string;
  /** The columns' own names and SQL types. */
  columns: { name: string; type: string }[];
  rows: number;
  /** GeoParquet's metadata, as JSON text. */
  geo?: string;
}

/** One input. The reader and the writers may keep more in it. */
export interface Source {
  /** As the user gave it, or as it was found in a folder; `-` for standard input. */
  path: string;
  format: Format;
  /** The names of its columns, where the file lists them before its records. */
  columns?: string[];
  /** The same columns as the file spells them, except for those that the identity rules name. */
  ownColumns?: string[];
  /** The columns that its folders add after those. */
  partition?: FolderColumn[];
  /** Whether it holds nothing but white space. Such a file says nothing about an output's format. */
  empty?: boolean;
  csv?: CsvStyle;
  parquet?: ParquetStyle;
}

/** The columns that a file is known to give before its records are read. */
export const allColumnNames = ({ columns, partition = [] }: Source): string[] =>
  columns ? [...columns, ...partition.map(({ name }) => name)] : [];
