import { expect } from 'vitest';
import { googleBackend } from '../../shared/google/backend.js';
import { pubSubTopic } from '../../shared/google/pubsub/topic.js';
import { clientsFor } from '../google/deployed.js';
import { deploy, describeOnEmulators, emulatorTest } from '../emulators/vitest.mjs';
import { claimStoreContract, contract } from './suite.js';

function withClaimsIn(claims) {
  return async (rules, { needsTables }) => {
    const deployment = await deploy(rules, { claims, tables: needsTables ? undefined : [] });
    const backend = googleBackend(deployment, clientsFor(deployment));
    const forwarded = async (topic) => (await deployment.pull(topic)).map(({ data }) => data.toString());
    return { backend, warehouse: deployment.warehouse, forwarded };
  };
}

describeOnEmulators('Google Cloud', () => contract(withClaimsIn('firestore')));
describeOnEmulators('Bigtable', () => claimStoreContract(withClaimsIn('bigtable')));
// The emulator has no editions, so this shows only that a second database is reached rightly.
describeOnEmulators('Firestore Enterprise', () => claimStoreContract(withClaimsIn('firestore-enterprise')));

emulatorTest("a topic's schema refuses only the messages that do not fit it", async () => {
  const deployment = await deploy({ streams: { events: { key: ['id'] } } }, { tables: [] });
  const project = `projects/${deployment.project}`;
  const definition = JSON.stringify({ type: 'record', name: 'Event', fields: [{ name: 'id', type: 'int' }] });
  await deployment.pubSub('POST', `${project}/schemas?schemaId=event`, { type: 'AVRO', definition });
  const schemaSettings = { schema: `${project}/schemas/event`, encoding: 'JSON' };
  await deployment.pubSub('PUT', `${project}/topics/typed`, { schemaSettings });
  await deployment.pubSub('PUT', `${project}/subscriptions/typed`, { topic: `${project}/topics/typed` });

  const records = ['{"id":1}', '{"id":"two"}', '{"id":3}'];
  const messages = records.map((text) => ({ data: Buffer.from(text), attributes: {} }));
  const refusals = await pubSubTopic(clientsFor(deployment), 'typed', 100_000).offer(messages);
  expect(refusals).toEqual([{ index: 1, cause: expect.any(String) }]);
  const published = (await deployment.pull('typed')).map(({ data }) => data.toString());
  expect(published.sort()).toEqual(['{"id":1}', '{"id":3}']);
});
