import { cloudEvent, http, type CloudEvent } from '@google-cloud/functions-framework';
import { openPipeline } from '../shared/dedupe/pipeline.js';
import { realRuntime } from '../shared/dedupe/runtime.js';
import { googleBackend } from '../shared/google/backend.js';
import { handleEvent, handlePush, Pipelines } from '../shared/push/handlers.js';
import { deployment, eventStream, rules, timing } from './setup.js';

const backend = googleBackend(deployment);
const pipelines = new Pipelines(rules.streams, (stream) => openPipeline(stream, backend, { timing }), realRuntime);

http('dedupe', (request, response) => handlePush(pipelines, request, response));
cloudEvent('dedupeEvent', (event: CloudEvent<unknown>) => handleEvent(pipelines, event, eventStream));
http('reconcile', async (request, response) => {
  // Loaded here, so that the other functions start without it.
  const { reconcileFunction } = await import('./reconcile.js');
  await reconcileFunction(deployment, rules.streams)(request, response);
});
