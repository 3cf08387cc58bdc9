// Files of Pub/Sub messages, and files of envelopes. Both go through the decoding that the function uses.
import { isUtf8 } from 'node:buffer';
import type { Stream } from '../../shared/config/rules.js';
import { isMapping, messageIn } from '../../shared/push/envelope.js';
import type { Arrival } from '../../shared/records/arrival.js';
import { openDecoder, type Decoder } from '../../shared/records/decode/decoder.js';
import { openEnvelope } from '../../shared/records/decode/envelope.js';
import { isObject, parseEmbedded, parseJson, stringify, Unreadable, type Json } from '../../shared/records/json.js';
import type { Message } from '../../shared/records/message.js';
import { formatTime, timeOf, UTC } from '../../shared/records/time.js';
import { fetchSchema } from '../schemas.js';
import type { Reading } from './reading.js';
import type { FileRecord } from './record.js';
import type { Source } from './source.js';

type Chunks = AsyncIterable<FileRecord[]>;

/** Reads an input by its format. */
export type FileReader = (reading: Reading) => Chunks | Promise<Chunks>;

/** Room for Pub/Sub's 10 MB in Base64, and for its attributes. */
const MAX_MESSAGE_TEXT_BYTES = 16 * 2 ** 20;

const CHUNK_RECORDS = 1000;

/** The rules name the fields of records, and the file's reader sees only what holds them. */
function asContainers(reading: Reading): Reading {
  const fields = { required: [], optional: [], times: [] };
  const { records = '.' } = reading.options;
  return { ...reading, options: { ...reading.options, fields, records, maxRecordBytes: MAX_MESSAGE_TEXT_BYTES } };
}

const decoders = new WeakMap<Stream, Promise<Decoder>>();

/** One for all of a command's inputs, so that a schema is fetched once. */
function decoderOf(stream: Stream): Promise<Decoder> {
  const decoder = decoders.get(stream) ?? openDecoder(stream, fetchSchema);
  decoders.set(stream, decoder);
  return decoder;
}

/** The records of the messages in an input, each with the facts of its message. */
export async function* readMessages(reading: Reading, stream: Stream, read: FileReader): Chunks {
  const decode = await decoderOf(stream);
  // Whatever the file's format is, a decoded record is JSON.
  const source: Source = { path: reading.path, format: 'jsonl' };
  await reading.announce(source);
  for await (const entries of await read({ ...asContainers(reading), announce: () => Promise.resolve() })) {
    let records: FileRecord[] = [];
    for (const { line, payload, problem } of entries) {
      for (const message of problem === undefined ? messagesIn(payload) : [problem]) {
        if (typeof message === 'string') {
          records.push({ source, line, payload, problem: message });
          continue;
        }
        for (const arrival of await decode(message)) {
          if (records.push(recordOf(arrival, message, stream, { source, line })) < CHUNK_RECORDS) continue;
          yield records;
          records = [];
        }
      }
    }
    yield records;
  }
}

function recordOf(arrival: Arrival, message: Message, stream: Stream, place: Pick<FileRecord, 'source' | 'line'>) {
  const { payload, problem, ...facts } = arrival;
  const record: FileRecord = { ...place, payload, problem, message: facts };
  // Where there is no JSON record to write out, the message is written, in a form that `--messages` reads.
  if (stream.decoding.format === 'raw' || (payload === '' && problem === undefined)) {
    record.written = pushEnvelopeOf(message);
    record.converted = record.written;
  }
  return record;
}

function pushEnvelopeOf({ data, attributes, id, publishedAt, orderingKey }: Message): string {
  const publishTime = formatTime(publishedAt);
  return JSON.stringify({
    message: { data: data.toString('base64'), attributes, messageId: id, publishTime, orderingKey },
  });
}

/** The messages in one entry of a file. A string says why something is no message. */
function messagesIn(payload: string | Uint8Array): (Message | string)[] {
  const entry = typeof payload === 'string' ? parseJson(payload) : new Unreadable('the record is not valid UTF-8');
  if (entry instanceof Unreadable) return [entry.cause];
  // The reply to a pull holds many.
  const received = isObject(entry) && Array.isArray(entry.receivedMessages) ? entry.receivedMessages : [entry];
  return received.map((each) => {
    const message = messageIn(asPushEnvelope(each));
    return typeof message === 'string' ? `not a Pub/Sub message: ${message}` : message;
  });
}

/** A pulled message is in a push envelope already. A row that a subscription exported has its members as columns. */
function asPushEnvelope(entry: Json): unknown {
  if (!isObject(entry) || isMapping(entry.message) || !('data' in entry)) return entry;
  const { data, attributes } = entry;
  const time = timeOf(entry.publish_time ?? entry.publishTime, UTC);
  // A table may hold the data as text or JSON, and the attributes as text.
  const json = typeof data === 'string' ? (/^\s*[{[]/.test(data) ? data : undefined) : data && stringify(data);
  return {
    message: {
      ...entry,
      data: typeof json === 'string' ? Buffer.from(json).toString('base64') : data,
      attributes: typeof attributes === 'string' ? (parseEmbedded(attributes) ?? attributes) : attributes,
      publishTime: time === undefined ? '' : formatTime(time),
    },
  };
}

/** Notes that an input seems to hold messages, which would otherwise be taken for records. */
export async function* withMessagesHint({ name, options }: Reading, chunks: Chunks): Chunks {
  let isFirst = true;
  for await (const records of chunks) {
    const [first] = records;
    if (isFirst && first) {
      isFirst = false;
      if (looksLikeMessages(first.payload)) {
        options.note(`${name}: this looks like Pub/Sub messages. To read the records inside them, give --messages.`);
      }
    }
    yield records;
  }
}

export function looksLikeMessages(payload: string | Uint8Array): boolean {
  const hasId = typeof payload === 'string' && /"message(Id|_id)"/.test(payload);
  return hasId && typeof messagesIn(payload)[0] === 'object';
}

/** The records of a JSON input in which each value is an envelope, as a message's data would be. */
export async function* readEnvelopes(reading: Reading, path: string, read: FileReader): Chunks {
  for await (const envelopes of await read(asContainers(reading))) {
    yield envelopes.flatMap((envelope) => recordsIn(envelope, path));
  }
}

function recordsIn(envelope: FileRecord, path: string): FileRecord[] {
  if (envelope.problem !== undefined) return [envelope];
  const { source, line } = envelope;
  return openEnvelope(Buffer.from(envelope.payload), path).map(({ json, problem }) => {
    return { source, line, payload: isUtf8(json) ? json.toString() : json, problem };
  });
}
