import type { ServerResponse } from 'node:http';
import type { CloudEvent, Request, Response } from '@google-cloud/functions-framework';
import { ENVIRONMENT } from '../config/names.js';
import { pickStream } from '../config/parse.js';
import type { Stream } from '../config/rules.js';
import type { Pipeline } from '../dedupe/pipeline.js';
import type { Runtime } from '../dedupe/runtime.js';
import { messageOf, UsageError } from '../errors.js';
import type { Message } from '../records/message.js';
import { isMapping, messageIn } from './envelope.js';

/** Opens each stream's pipeline when it is first needed, and tries again if that fails. */
export class Pipelines {
  private readonly opened = new Map<string, Promise<Pipeline>>();

  constructor(
    readonly streams: Stream[],
    private readonly open: (stream: Stream) => Promise<Pipeline>,
    private readonly runtime: Runtime,
  ) {}

  async accept(stream: Stream, message: Message): Promise<void> {
    await (await this.pipelineOf(stream)).accept(message);
  }

  pipelineOf(stream: Stream): Promise<Pipeline> {
    let pipeline = this.opened.get(stream.name);
    if (!pipeline) {
      pipeline = this.open(stream);
      this.opened.set(stream.name, pipeline);
      pipeline.catch((error: unknown) => {
        this.opened.delete(stream.name);
        this.runtime.log({
          severity: 'ERROR',
          message: 'stream not opened',
          stream: stream.name,
          error: messageOf(error),
        });
      });
    }
    return pipeline;
  }
}

/** Pub/Sub takes only the 204, which has no text, as an acknowledgement. */
export interface Answer {
  status: number;
  text?: string;
}

/** `POST /streams/<name>`, behind the Functions Framework. */
export async function handlePush(pipelines: Pipelines, request: Request, response: Response): Promise<void> {
  const stream = streamAt(pipelines, request.path);
  if (!stream) return send(response, { status: 404, text: 'There is no such stream. Push to /streams/<name>.' });
  if (request.method !== 'POST') {
    response.set('allow', 'POST');
    return send(response, { status: 405, text: 'Push with POST.' });
  }
  const message = messageIn(request.body);
  // The message has its own copy of the data, and the request may last a while.
  request.body = undefined;
  request.rawBody = undefined;
  send(response, await answerPush(pipelines, stream, message));
}

export function streamAt({ streams }: Pipelines, path: string): Stream | undefined {
  const name = /^\/streams\/(\w+)\/?$/.exec(path)?.[1];
  return streams.find((stream) => stream.name === name);
}

/** `message` is what `messageIn` made of the body. */
export async function answerPush(pipelines: Pipelines, stream: Stream, message: Message | string): Promise<Answer> {
  if (typeof message === 'string') {
    return { status: 400, text: `This is not a Pub/Sub push envelope in JSON: ${message}.` };
  }
  try {
    await pipelines.accept(stream, message);
    return { status: 204 };
  } catch (error) {
    return notStored(error);
  }
}

export function notStored(error: unknown): Answer {
  return { status: 503, text: `Not stored yet, so send it again: ${messageOf(error)}` };
}

export function send(response: ServerResponse, { status, text }: Answer): void {
  response.statusCode = status;
  if (text === undefined) response.end();
  else response.setHeader('content-type', 'text/plain; charset=utf-8').end(`${text}\n`);
}

/** For `--trigger-topic`. A rejection gives 500, which the trigger retries only if it was deployed with `--retry`. */
export async function handleEvent(pipelines: Pipelines, event: CloudEvent<unknown>, name?: string): Promise<void> {
  const stream = pickStream(pipelines.streams, name, ENVIRONMENT.stream);
  // The framework hands over a push that has no data as it came, without making a CloudEvent of it.
  const envelope: unknown = isMapping(event.data) ? event.data : event;
  const given = isMapping(envelope) && isMapping(envelope.message) ? envelope.message : undefined;
  const message = messageIn({ message: given && { messageId: event.id, publishTime: event.time, ...given } });
  if (typeof message === 'string') throw new UsageError(`this is not a Pub/Sub event: ${message}`);
  await pipelines.accept(stream, message);
}
