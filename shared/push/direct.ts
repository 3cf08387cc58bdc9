// Answers an ordinary push without the Functions Framework, whose routing, body parsers and error domains take
// several times the CPU that the pipeline does. Any other request goes to the framework and `handlePush`.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Stream } from '../config/rules.js';
import { declaredSize, readJson } from './body.js';
import { messageIn } from './envelope.js';
import { answerPush, send, streamAt, type Pipelines } from './handlers.js';

const JSON_TYPE = /^application\/json(; ?charset=utf-8)?$/i;

/** The stream that a request is an ordinary push to, if it is one. */
export function pushedStream(pipelines: Pipelines, request: IncomingMessage): Stream | undefined {
  const { method, headers, url = '' } = request;
  const isPlainJson = JSON_TYPE.test(headers['content-type'] ?? '') && headers['content-encoding'] === undefined;
  // `serve` refuses a request that has an Origin.
  const isOrdinary = method === 'POST' && isPlainJson && headers.origin === undefined && declaredSize(request);
  return isOrdinary ? streamAt(pipelines, url) : undefined;
}

export async function answerDirectly(
  pipelines: Pipelines,
  stream: Stream,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const message = await readJson(request).then(messageIn);
  send(response, await answerPush(pipelines, stream, message));
}
