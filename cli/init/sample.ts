import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { parseStream } from '../../shared/config/parse.js';
import { NO_ORIGIN } from '../../shared/records/arrival.js';
import { parseRecord, Unreadable } from '../../shared/records/json.js';
import type { ReadFlags } from '../input/flags.js';
import { STANDARD_STREAM } from '../input/open.js';
import { fieldsOf, readRecords } from '../input/read.js';
import { temporaryFolder } from '../temporary.js';
import type { SampleRecord } from './draft.js';

/** The key and the time are guessed from this much, which is held in memory. */
const MAX_FIRST_RECORDS = 20_000;
const MAX_FIRST_BYTES = 32 * 2 ** 20;

/** A sample is read several times, so one that comes through a pipe is copied to a file first. */
export async function rereadable(path: string): Promise<string> {
  const isStandard = path === STANDARD_STREAM;
  if (!isStandard && !statSync(path, { throwIfNoEntry: false })?.isFIFO()) return path;
  const copy = join(temporaryFolder(), 'sample');
  await pipeline(isStandard ? process.stdin : createReadStream(path), createWriteStream(copy));
  return copy;
}

/** The sample's readable records. `records` is the rules' option; without it, an envelope is one record. */
export async function* readSample(
  paths: string[],
  flags: ReadFlags,
  records?: string,
): AsyncGenerator<SampleRecord & { bytes: number }> {
  const stream = parseStream('sample', { records });
  // The trial run gives the readers' notes, so that each appears once.
  const options = { ...flags, stream, fields: fieldsOf(stream), note: () => undefined };
  for await (const chunk of readRecords(paths, { ...options, records: records === undefined ? '.' : undefined })) {
    for (const { payload, converted, problem, message } of chunk) {
      if (problem !== undefined || typeof payload !== 'string') continue;
      // A message may be all attributes.
      const record = message && payload === '' ? {} : parseRecord(converted ?? payload);
      if (!(record instanceof Unreadable)) yield { record, origin: message ?? NO_ORIGIN, bytes: payload.length };
    }
  }
}

export async function readFirstRecords(paths: string[], flags: ReadFlags, records?: string): Promise<SampleRecord[]> {
  const first: SampleRecord[] = [];
  let bytes = 0;
  for await (const each of readSample(paths, flags, records)) {
    first.push(each);
    bytes += each.bytes;
    if (first.length === MAX_FIRST_RECORDS || bytes > MAX_FIRST_BYTES) break;
  }
  return first;
}
