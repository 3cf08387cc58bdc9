// A topic with a schema on Pub/Sub's emulator, read by a real process of the function.
import { expect, test } from 'vitest';
import { until } from '../emulators/processes.mjs';
import { deploy, describeOnEmulators, runFunction } from '../emulators/vitest.mjs';
import { hex } from './support.js';

const PROJECT = 'schema-test';
const SCHEMA = `projects/${PROJECT}/schemas/orders`;
const TOPIC = `projects/${PROJECT}/topics/firstseen-orders`;

const ID = { name: 'id', type: 'string' };
const NOTE = { name: 'note', type: ['null', 'string'], default: null };
const schemaOf = (...fields) => ({
  type: 'AVRO',
  definition: JSON.stringify({ type: 'record', name: 'Order', fields }),
});

describeOnEmulators('a Pub/Sub schema', () => {
  test('reads each message by its own revision, and one that cannot be fetched gives 503', async () => {
    const orders = { key: ['id'], format: 'avro', schema: SCHEMA, forward: 'kept' };
    const deployment = await deploy({ streams: { orders } }, { project: PROJECT });
    await deployment.pubSub('POST', `projects/${PROJECT}/schemas?schemaId=orders`, schemaOf(ID));
    await deployment.pubSub('POST', `${SCHEMA}:commit`, { schema: schemaOf(ID, NOTE) });
    await deployment.pubSub('DELETE', TOPIC);
    await deployment.pubSub('PUT', TOPIC, { schemaSettings: { schema: SCHEMA, encoding: 'BINARY' } });
    const dedupe = await runFunction(deployment);
    await deployment.pushTo(dedupe.url);

    const sent = [hex('02 61'), hex('02 62 02 02 78')];
    await deployment.publish('orders', sent);
    const stored = async () => (await deployment.count('orders')) + (await deployment.count('orders_dropped'));
    await until('both messages to be stored', async () => (await stored()) === 2);
    expect(await deployment.query('SELECT _detail, _attributes FROM {orders_dropped}')).toEqual([]);
    expect(await deployment.query('SELECT _payload FROM {orders} ORDER BY _payload')).toEqual([
      { _payload: '{"id":"a"}' },
      { _payload: '{"id":"b","note":"x"}' },
    ]);
    expect((await deployment.pull('kept')).map(({ data }) => data).sort(Buffer.compare)).toEqual(sent);

    const attributes = { googclient_schemarevisionid: 'deadbeef' };
    expect(await dedupe.push('orders', hex('02 63'), { attributes })).toBe(503);
    expect(await stored()).toBe(2);
  });
});
