// A peer as a function, with firstseen's push handler, appender and time limits, so that only the guard differs.
import { http } from '@google-cloud/functions-framework';
import { deployment, rules, timing } from '../../dist/functions/setup.js';
import { realRuntime } from '../../dist/shared/dedupe/runtime.js';
import { BigQueryAppender } from '../../dist/shared/google/bigquery/appender.js';
import { Clients } from '../../dist/shared/google/clients.js';
import { gateFrameworkServer } from '../../dist/shared/push/gate.js';
import { handlePush, Pipelines } from '../../dist/shared/push/handlers.js';
import { tableSchema } from '../../dist/shared/tables/schema.js';
import { openPeer } from '../bench/peers/open.mjs';

async function open(stream) {
  const clients = new Clients(deployment);
  await clients.bigQueryWrite(stream.name);
  const table = new BigQueryAppender(clients, tableSchema(stream));
  const append = (rows) => table.append(rows, timing.appendTimeoutMs);
  return openPeer(process.env.CONTENDER, { clients, append, leaseMs: timing.leaseMs });
}

const pipelines = new Pipelines(rules.streams, open, realRuntime);
gateFrameworkServer(realRuntime, timing.requestTimeoutMs, pipelines);

http('dedupe', (request, response) => handlePush(pipelines, request, response));
