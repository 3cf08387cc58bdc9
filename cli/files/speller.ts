import type { Row } from './csv-rows.js';

/** Rewrites one kind of value in a CSV's cells into its standard spelling. */
export interface Speller {
  /** Learns from rows how the file spells. Throws if they contradict what it has learnt. */
  study(rows: Row[]): void;
  /** The message for a value that the rules need and that the rows so far leave open to two readings. */
  doubt(): string | undefined;
  /** Takes rows that it has studied, once there is no doubt. */
  respell(rows: Row[]): void;
}

/** A column, by its place in each row. */
export interface Place {
  name: string;
  at: number;
}
