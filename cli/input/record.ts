import type { Arrival, Attributes } from '../../shared/records/arrival.js';
import type { Source } from './source.js';

export type { Format, Source } from './source.js';

/** What a record's message says of it. */
export type MessageFacts = Omit<Arrival, 'payload' | 'problem'>;

/** Plain data, so that a command can put it aside on disk and hand it to a writer later. */
export interface FileRecord {
  source: Source;
  /** The line on which it starts, from 1; in Parquet, its row. */
  line: number;
  /**
   * The text of the JSON object that keys are made from. For a CSV row that is its cells by column, with an empty cell
   * as null. With `problem` set, it is whatever stood in the file, as bytes if they are not text.
   */
  payload: string | Uint8Array;
  /** What a message of this record must carry for the typed values that only its file could settle. */
  attributes?: Attributes;
  /** Set where the file holds messages. */
  message?: MessageFacts;
  /** A CSV row for output in another format, with its names, dates and numbers respelled, where that is not `payload`. */
  converted?: string;
  /** What stood in the file, without its line ending, where that is not `payload`. */
  written?: string;
  /** Why the reader could make no record of it. JSON syntax is not checked here: `parseRecord` does that. */
  problem?: string;
}
