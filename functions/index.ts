import { cloudEvent, http, type CloudEvent } from '@google-cloud/functions-framework';
import { recordMemory } from '../shared/dedupe/intake.js';
import { openPipeline } from '../shared/dedupe/pipeline.js';
import { realRuntime } from '../shared/dedupe/runtime.js';
import { googleBackend } from '../shared/google/backend.js';
import { gateFrameworkServer } from '../shared/push/gate.js';
import { handleEvent, handlePush, Pipelines } from '../shared/push/handlers.js';
import { deployment, eventStream, lookupBudget, rules, timing } from './setup.js';

/** With a request's own time limit, this stays within the function's. */
const MAX_GATE_WAIT_MS = 25_000;

const backend = googleBackend(deployment);
const options = { timing, memory: recordMemory(realRuntime), lookupBudgetBytes: lookupBudget };
const pipelines = new Pipelines(rules.streams, (stream) => openPipeline(stream, backend, options), realRuntime);
// Cloud Run functions names the entry point that is being served. No other may take a push.
gateFrameworkServer(realRuntime, MAX_GATE_WAIT_MS, process.env.FUNCTION_TARGET === 'dedupe' ? pipelines : undefined);

http('dedupe', (request, response) => handlePush(pipelines, request, response));
cloudEvent('dedupeEvent', (event: CloudEvent<unknown>) => handleEvent(pipelines, event, eventStream));
http('reconcile', async (request, response) => {
  // Loaded here, so that the other functions start without it.
  const { reconcileFunction } = await import('./reconcile.js');
  await reconcileFunction(deployment, rules.streams)(request, response);
});
