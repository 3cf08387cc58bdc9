import type { Stream } from '../../shared/config/rules.js';
import type { Progress } from '../terminal/progress.js';
import type { Fields } from './fields.js';
import type { InputFile } from './find.js';
import type { ReadFlags } from './flags.js';
import type { Source } from './record.js';

/** A reader hands its records on once they have this much text. */
export const BATCH_CHARS = 2 ** 18;

export interface ReadOptions extends ReadFlags {
  fields: Fields;
  /** Where the rules say how times are spelled, the reader leaves them as they are. */
  timeFormat?: string;
  /** The rules by which `--messages` decodes, and whose `records` applies to JSON files. */
  stream?: Stream;
  /** The size limit for a JSON value, where it holds records and is not one itself. */
  maxRecordBytes?: number;
  /** The files and folders that the command writes. They are left out of an input folder or pattern. */
  outputs?: (string | undefined)[];
  /** Called for each input before its records, and for one that has none. */
  onSource?: (source: Source) => unknown;
  /** Is told the inputs' size, and the bytes and records read. It is wiped when reading ends. */
  progress?: Progress;
  /** Gets what the reader assumed about a file. By default that goes to standard error. */
  note?: (text: string) => void;
}

/** What the reader of one format is given. */
export interface Reading {
  path: string;
  /** The input as messages call it. */
  name: string;
  options: ReadOptions & Required<Pick<ReadOptions, 'note'>>;
  /** The columns of the inputs before this one. */
  earlier: string[];
  /** Every file that the command reads, this one included. */
  inputs: readonly InputFile[];
  announce(source: Source): Promise<void>;
}
