import { Outage } from '../../errors.js';
import type { SchemaSource } from '../../records/decode/decoder.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { routedTo, Rpc } from '../rpc.js';

const FETCH_TIMEOUT_MS = 5000;

/** Fetches revisions of Pub/Sub schemas, which needs `pubsub.schemas.get`. The decoder keeps what it has fetched. */
export function pubSubSchemas(clients: Clients, timeoutMs = FETCH_TIMEOUT_MS): SchemaSource {
  return async (schema, revision) => {
    const name = `${schema}@${revision}`;
    const rpc = new Rpc(`Pub/Sub schema ${name}`, () => clients.schemas(), routedTo('name', name));
    const request = { name, view: 'FULL' };
    const { definition } = await rpc.call<{ definition?: string }>('getSchema', request, new Deadline(timeoutMs));
    if (!definition) throw new Outage(`Pub/Sub schema ${name} came without its definition`);
    return definition;
  };
}
