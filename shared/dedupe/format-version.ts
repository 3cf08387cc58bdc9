// The versions of what firstseen stores.
import { UsageError } from '../errors.js';

/**
 * The format of a stream or a state folder that is made now. A stream keeps the format that it was made under, which
 * says how its keys, fingerprints and ranks are made: see records/format-1.ts.
 */
export const FORMAT_VERSION = 2;

/** The layout of claims and receipts, and of the document that holds a stream's rules. Both formats share it. */
export const DOCUMENT_FORMAT = 1;

/** Refuses what a later release stored. `what` starts the message. */
export function checkFormat(what: string, format: number): void {
  if (format === 1 || format === FORMAT_VERSION) return;
  throw new UsageError(
    `${what} has format ${format}, and this release reads up to ${FORMAT_VERSION}: upgrade firstseen`,
  );
}
