import type { StreamOptions } from '../../shared/config/schema.js';
import type { Origin } from '../../shared/records/arrival.js';
import type { JsonObject } from '../../shared/records/json.js';

export interface SampleRecord {
  record: JsonObject;
  origin: Origin;
}

/** Options in the order in which the file lists them, each with the comment that explains it. */
export type DraftOptions = {
  [Name in keyof StreamOptions]?: { value: NonNullable<StreamOptions[Name]>; comment: string };
};

/** The rules that `init` proposes, less their columns. */
export interface Draft {
  /** The kind of traffic, where it is a known one. */
  source?: string;
  options: DraftOptions;
  /** The objects whose fields become columns, each field from the first that has it. By default, the record. */
  rowPaths?: string[];
  /** The only top-level fields that become columns, where a record has too many to list. */
  columnFields?: string[];
  /** What to check about the columns. */
  columnsComment?: string;
}

export const GIVEN_KEY = 'Records with the same values here are copies of each other.';
export const GUESSED_KEY =
  'A guess. Records that agree on these are copies, so a key with too few fields drops real events.';
export const EVENT_TIME = 'When the event happened. It partitions the table, and may differ between copies.';
