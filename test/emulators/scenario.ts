// The end-to-end scenario, apart from its test so that it can also be run on a built bundle.
import { expect } from 'vitest';
import { until } from './processes.mjs';
import { startBalancer } from './proxy.mjs';
import { deploy, forThisTest, runFunction } from './vitest.mjs';

export const RULES = `streams:
  payments:
    key: [transaction_id]
    time: event_time
    window: 1h
    columns: { transaction_id: string, amount: numeric, currency: string, event_time: timestamp }
    totals: { sum: [amount], by: [currency] }
`;

const PUBLISHED = 8;
const IN_BURST = 40;
const COPIES = 4;

/** Two processes of the function, to which the Pub/Sub emulator pushes in turn. */
export async function twoInstances(deployment, options) {
  const instances = await Promise.all([runFunction(deployment, options), runFunction(deployment, options)]);
  const balancer = await forThisTest(startBalancer(instances.map(({ port }) => port)));
  await deployment.pushTo(balancer.url);
  const acknowledged = (count) =>
    until(`${count} acknowledgements`, () => balancer.statuses[204] >= count && balancer.isIdle()).catch((cause) => {
      throw new Error(instances.map(({ output }) => output().slice(-2000)).join('\n'), { cause });
    });
  return { instances, acknowledged };
}

/**
 * Copies of each payment reach both instances at once. `tables` and `claims` are for `deploy`, and the other options
 * for `runFunction`.
 */
export async function concurrentCopies({ tables, claims, ...options } = {}) {
  const deployment = await deploy(RULES, { tables, claims });
  const { instances, acknowledged } = await twoInstances(deployment, options);
  const ids = Array.from({ length: PUBLISHED + IN_BURST }, (_, index) => `T${String(index).padStart(3, '0')}`);
  const startMs = Date.now();
  const copiesOf = (id) =>
    Array.from({ length: COPIES }, (_, retry) => {
      return { transaction_id: id, amount: '10.01', currency: 'EUR', event_time: new Date(startMs + retry) };
    });

  await deployment.publish('payments', ids.slice(0, PUBLISHED).flatMap(copiesOf));
  await acknowledged(PUBLISHED * COPIES);
  // The emulator has only two pushes in flight, so a burst goes to the instances directly, and is retried likewise.
  const push = (copy, index) => {
    const message = { messageId: `burst-${index}`, publishTime: new Date().toISOString() };
    return until('a 204', async () => (await instances[index % 2].push('payments', copy, message)) === 204);
  };
  await Promise.all(ids.slice(PUBLISHED).flatMap(copiesOf).map(push));

  for (const table of ['payments', 'payments_current']) {
    const rows = await deployment.query(`SELECT transaction_id, amount FROM {${table}} ORDER BY transaction_id`);
    expect(rows).toEqual(ids.map((transaction_id) => ({ transaction_id, amount: '10.01' })));
  }
  // Each delivery is in the table or in the ledger, and none is in both.
  const account = await deployment.query(`
    SELECT transaction_id, _reason, COUNT(DISTINCT _delivery) AS copies, COUNTIF(winner IS NOT NULL) AS winners
    FROM {payments_dropped} LEFT JOIN (SELECT _delivery AS winner FROM {payments}) ON winner = _delivery
    GROUP BY transaction_id, _reason ORDER BY transaction_id`);
  const dropped = { _reason: 'duplicate', copies: BigInt(COPIES - 1), winners: 0n };
  expect(account).toEqual(ids.map((transaction_id) => ({ transaction_id, ...dropped })));

  for (const instance of instances) {
    await until('a line of log for a batch', () => instance.logs().some(({ message }) => message === 'batch'));
    expect(instance.output()).not.toMatch(/T\d{3}|EUR/);
    expect(instance.isRunning()).toBe(true);
  }
  return { deployment, instances };
}
