import type { FileRecord } from '../input/record.js';
import type { Source } from '../input/source.js';
import type { Sink } from './sink.js';

/** Puts records into one format. */
export interface Encoder {
  write(records: FileRecord[]): Promise<void>;
  end(): Promise<void>;
  /** Lets go of what was put aside, whether or not it was written. */
  discard?(): Promise<void>;
}

/** What an encoder is given. */
export interface Writing {
  /** The output as messages call it. */
  name: string;
  sink: Sink;
  /** The inputs so far, less the empty ones. It grows. */
  sources: ReadonlySet<Source>;
  /** Whether records must come out as they go in. */
  direct: boolean;
  formulaGuard: boolean;
  note(text: string): void;
}
