// A request's body, as far as the gate needs to know it.
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Readable, Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { messageOf, Outage } from '../errors.js';

/** Cloud Run's limit. The largest push from Pub/Sub has under 14 MB. */
export const MAX_BODY_BYTES = 32 * 2 ** 20;

/** About what Node reads of a request in any case. */
export const SMALL_BODY_BYTES = 64 * 2 ** 10;

/** A body that sending again would not help. */
export class BodyError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const bodyTooLarge = (): BodyError =>
  new BodyError(413, `The body has more than ${MAX_BODY_BYTES / 2 ** 20} MiB, which no Pub/Sub push has.`);

const unreadable = (error: unknown) => new BodyError(400, `The body cannot be read: ${messageOf(error)}`);

/** It drops a byte order mark, as the framework does. */
const UTF8 = new TextDecoder();

const parseJson = (bytes: Buffer): unknown => JSON.parse(UTF8.decode(bytes));

const INFLATERS = new Map<string | undefined, () => Transform>([
  ['gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
]);

const inflaterFor = ({ headers }: IncomingMessage) => INFLATERS.get(headers['content-encoding']?.toLowerCase());

/** Undefined for a chunked or compressed body, whose size shows only as it is read. */
export function declaredSize(request: IncomingMessage): number | undefined {
  if (request.headers['transfer-encoding'] !== undefined || inflaterFor(request)) return undefined;
  return Number(request.headers['content-length'] ?? 0);
}

/** For a body whose size was declared and admitted. */
export async function readJson(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  request.on('data', (chunk: Buffer) => chunks.push(chunk));
  try {
    await once(request, 'end');
    // The chunks are taken out, since the request holds on to its listener until it is answered.
    return parseJson(Buffer.concat(chunks.splice(0)));
  } catch (error) {
    throw unreadable(error);
  }
}

/**
 * Reads a body of unknown size into `request.body`, as the framework would but within a limit. The framework then
 * leaves the request as it is. `reserve` is called once: with the size of a small body, or else with the limit.
 */
export async function readUnsized(request: IncomingMessage, reserve: (bytes: number) => Promise<void>): Promise<void> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of inflated(request).iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      const wasSmall = size <= SMALL_BODY_BYTES;
      size += chunk.length;
      if (size > MAX_BODY_BYTES) throw bodyTooLarge();
      if (wasSmall && size > SMALL_BODY_BYTES) await reserve(MAX_BODY_BYTES);
      chunks.push(chunk);
    }
    if (size <= SMALL_BODY_BYTES) await reserve(size);
    const isJson = /^application\/json\b/i.test(request.headers['content-type'] ?? '');
    const bytes = Buffer.concat(chunks);
    if (size > 0) Object.assign(request, { body: isJson ? parseJson(bytes) : bytes });
  } catch (error) {
    if (error instanceof BodyError || error instanceof Outage) throw error;
    throw unreadable(error);
  }
}

function inflated(request: IncomingMessage): Readable {
  const inflater = inflaterFor(request)?.();
  if (!inflater) return request;
  request.once('error', (error) => inflater.destroy(error));
  return request.pipe(inflater);
}
