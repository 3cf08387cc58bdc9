import { gunzipSync } from 'node:zlib';
import { codeOf, messageOf } from '../../errors.js';
import { MAX_DECODED_BYTES, tooLargeDecoded, Undecodable } from './limits.js';

/** The magic number, and the one method of compression that gzip has. */
export const isGzip = (data: Buffer): boolean => data[0] === 0x1f && data[1] === 0x8b && data[2] === 0x08;

/** Stops as soon as the limit is passed, so a bomb costs no more than a message of that size. */
export function inflate(data: Buffer): Buffer {
  try {
    return gunzipSync(data, { maxOutputLength: MAX_DECODED_BYTES });
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLargeDecoded('inflates');
    throw new Undecodable(`the message is damaged gzip: ${messageOf(error)}`);
  }
}
