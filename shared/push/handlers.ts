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

/** `POST /streams/<name>`. Pub/Sub takes only the 204 as an acknowledgement. */
export async function handlePush(pipelines: Pipelines, request: Request, response: Response): Promise<void> {
  const refuse = (status: number, text: string) => void response.status(status).type('text/plain').send(`${text}\n`);
  const name = /^\/streams\/(\w+)\/?$/.exec(request.path)?.[1];
  const stream = pipelines.streams.find((each) => each.name === name);
  if (!stream) return refuse(404, 'There is no such stream. Push to /streams/<name>.');
  if (request.method !== 'POST') {
    response.set('allow', 'POST');
    return refuse(405, 'Push with POST.');
  }
  const message = messageIn(request.body);
  if (typeof message === 'string') return refuse(400, `This is not a Pub/Sub push envelope in JSON: ${message}.`);
  // The message has its own copy of the data, and the request may last a while.
  request.body = undefined;
  request.rawBody = undefined;
  try {
    await pipelines.accept(stream, message);
  } catch (error) {
    return refuse(503, `Not stored yet, so send it again: ${messageOf(error)}`);
  }
  response.status(204).end();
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
