// Real processes of the functions, under the Functions Framework.
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { createDeployment } from '../emulators/deployment.mjs';
import { envelopeOf, post, startFunction } from '../emulators/function.mjs';
import { until } from '../emulators/processes.mjs';
import { startRelay } from '../emulators/proxy.mjs';
import { concurrentCopies, RULES } from '../emulators/scenario.js';
import { deploy, describeOnEmulators, env as emulatorEnv, forThisTest, runFunction } from '../emulators/vitest.mjs';
import { ROOT } from '../support/cli.js';
import { firstseenHere } from '../support/in-process.js';

const payment = (transaction_id, more) => ({ transaction_id, amount: 5, event_time: new Date(), ...more });

const WITHOUT_RETRIES = { NODE_OPTIONS: `--import ${new URL('../emulators/no-retries.mjs', import.meta.url)}` };

async function keptIn(deployment, table = 'payments') {
  const rows = await deployment.query(`SELECT transaction_id FROM {${table}} ORDER BY transaction_id`);
  return rows.map(({ transaction_id }) => transaction_id);
}

describeOnEmulators('dedupe', () => {
  test.each(['firestore', 'bigtable'])(
    'on %s, copies pushed to two instances at once give one row per key, and the commands find its claim',
    async (claims) => {
      const { deployment } = await concurrentCopies({ claims });

      // The commands are not told which store the functions use.
      const command = async (...args) => {
        const { stdout } = await firstseenHere(ROOT, [...args, '--project', deployment.project, '--json']);
        return stdout;
      };
      expect(await command('explain', 'T000')).toMatch(/"state": ?"vouched"/);
      const { status, streams } = JSON.parse(await command('reconcile', '--full'));
      const complete = streams[0].checks.find(({ check }) => check === 'complete');
      expect([status, complete.details.checked]).toEqual(['passed', await deployment.count('payments')]);
    },
  );

  test('an outage of any service gives 503, and the message is kept once when it is over', async () => {
    const deployment = await deploy(RULES);
    const variables = [
      'FIRESTORE_EMULATOR_HOST',
      'FIRSTSEEN_BIGQUERY_WRITE_EMULATOR_HOST',
      'FIRSTSEEN_BIGQUERY_EMULATOR_HOST',
    ];
    const relays = await Promise.all(variables.map((name) => forThisTest(startRelay(deployment.env[name]))));
    const env = Object.fromEntries(variables.map((name, index) => [name, relays[index].address]));
    const dedupe = await runFunction(deployment, { env: { ...env, ...WITHOUT_RETRIES, FIRSTSEEN_LEASE_MS: '9000' } });
    const pushUntilKept = (record) => until('a 204', async () => (await dedupe.push('payments', record)) === 204);
    await pushUntilKept(payment('A'));

    for (const [index, relay] of relays.entries()) {
      // Older than keys are remembered, so that it needs a lookup as well.
      const record = payment(`B${index}`, { event_time: new Date(Date.now() - 30 * 86_400_000) });
      relay.cut();
      expect(await dedupe.push('payments', record)).toBe(503);
      expect(await keptIn(deployment)).not.toContain(record.transaction_id);
      relay.restore();
      await pushUntilKept(record);
    }
    expect(await keptIn(deployment)).toEqual(['A', 'B0', 'B1', 'B2']);
  });

  test('rules that would make other keys are refused, and the log says what changed', async () => {
    const deployment = await deploy(RULES);
    const FIRSTSEEN_CONFIG = deployment.writeRules('changed.yaml', RULES.replace('[transaction_id]', '[amount]'));
    const before = await runFunction(deployment);
    expect(await before.push('payments', payment('A'))).toBe(204);
    const after = await runFunction(deployment, { env: { FIRSTSEEN_CONFIG } });
    expect(await after.push('payments', payment('B'))).toBe(503);
    const { error } = await until('an error in the log', () =>
      after.logs().find(({ severity }) => severity === 'ERROR'),
    );
    expect(error).toMatch(/key was \["transaction_id"\] and is now \["amount"\]/);
    expect(await before.push('payments', payment('C'))).toBe(204);
    expect(await keptIn(deployment)).toEqual(['A', 'C']);
  });
});

describeOnEmulators('dedupe, with a stream for each test', () => {
  let deployment;
  let dedupe;
  beforeAll(async () => {
    const { payments } = parse(RULES).streams;
    deployment = await createDeployment(emulatorEnv, {
      streams: { inputs: payments, sizes: payments, missing: payments },
    });
    dedupe = await startFunction(deployment);
    return () => Promise.all([dedupe.stop(), deployment.stop()]);
  });

  test('bad input goes to the ledger with its cause, bytes and attributes, and the rest is kept', async () => {
    const bad = [
      ['{"transaction_id": "secret', /JSON/],
      [JSON.stringify(payment(undefined)), /transaction_id/],
      [JSON.stringify(payment('B', { amount: 'secret' })), /amount/],
      [JSON.stringify(payment('C', { event_time: '2001-01-01' })), /partition/],
      [Buffer.from([0x7b, 0xc3, 0x28, 0x7d]), /UTF-8/],
    ];
    const lines = [JSON.stringify(payment('A')), ...bad.map(([line]) => line), JSON.stringify(payment('Z'))];
    const data = Buffer.concat(lines.flatMap((line) => [Buffer.from(line), Buffer.from('\n')]));
    expect(await dedupe.push('inputs', data, { attributes: { till: '7' } })).toBe(204);

    expect(await keptIn(deployment, 'inputs')).toEqual(['A', 'Z']);
    expect(await deployment.query('SELECT * FROM {inputs_dropped} ORDER BY _delivery')).toMatchObject(
      bad.map(([line, cause]) => ({
        _reason: 'rejected',
        _detail: expect.stringMatching(cause),
        _attributes: '{"till":"7"}',
        [typeof line === 'string' ? '_payload' : '_payload_bytes']: line,
      })),
    );
    await until('a line of log for the batch', () =>
      dedupe.logs().some((line) => line.stream === 'inputs' && line.rejected > 0),
    );
    expect(dedupe.output()).not.toContain('secret');
  });

  test('a record at the size limit is kept, and one too large for the ledger is dead-lettered whole', async () => {
    const sized = (id, bytes) => JSON.stringify(payment(id, { note: '' })).replace('""', `"${'x'.repeat(bytes)}"`);
    const huge = sized('C', 9_999_500);
    for (const data of [sized('A', 5_200_000), sized('B', 6_000_000), huge]) {
      expect(await dedupe.push('sizes', data, { attributes: { till: '7' } })).toBe(204);
    }
    expect(await keptIn(deployment, 'sizes')).toEqual(['A']);
    const sql = 'SELECT _detail, _payload IS NOT NULL AS whole FROM {sizes_dropped} ORDER BY _delivery';
    expect(await deployment.query(sql)).toEqual([
      { _detail: expect.stringContaining('over the limit'), whole: true },
      { _detail: expect.stringContaining('dead-letter topic'), whole: false },
    ]);
    const letters = await deployment.pull(deployment.deadLetters('sizes'));
    expect(letters.map(({ data, attributes }) => [data.toString() === huge, attributes.till])).toEqual([[true, '7']]);
  });

  test('a missing table gives 503 and drops nothing', async () => {
    const table = 'datasets/firstseen/tables/missing';
    const { schema } = await deployment.bigQuery('GET', table);
    await deployment.bigQuery('DELETE', table);
    expect(await dedupe.push('missing', payment('A'))).toBe(503);
    await deployment.createTable({ name: 'missing', schema });
    expect(await dedupe.push('missing', payment('A'))).toBe(204);
    expect([await keptIn(deployment, 'missing'), await deployment.count('missing_dropped')]).toEqual([['A'], 0]);
  });
});

describeOnEmulators('dedupeEvent', () => {
  test('takes a CloudEvent or a plain push, and fails where it could not store one', async () => {
    const deployment = await deploy(RULES);
    const relay = await forThisTest(startRelay(deployment.env.FIRESTORE_EMULATOR_HOST));
    const { url } = await runFunction(deployment, {
      target: 'dedupeEvent',
      env: { FIRESTORE_EMULATOR_HOST: relay.address, ...WITHOUT_RETRIES },
    });
    const topic = `projects/${deployment.project}/topics/payments`;
    const sendEvent = async (record) => {
      const envelope = envelopeOf(record);
      const response = await post(url, envelope, {
        'ce-specversion': '1.0',
        'ce-id': envelope.message.messageId,
        'ce-time': envelope.message.publishTime,
        'ce-type': 'google.cloud.pubsub.topic.v1.messagePublished',
        'ce-source': `//pubsub.googleapis.com/${topic}`,
      });
      return response.status;
    };
    const sendPush = async (record) =>
      (await post(`${url}/${topic}`, { ...envelopeOf(record), subscription: 's' })).status;

    const statuses = await Promise.all([
      sendEvent(payment('A')),
      sendPush(payment('A')),
      sendPush(payment('B')),
      sendPush(''),
    ]);
    expect(statuses).toEqual([204, 204, 204, 204]);
    relay.cut();
    expect(await sendEvent(payment('C'))).toBe(500);
    expect(await keptIn(deployment)).toEqual(['A', 'B']);
    const reasons = await deployment.query('SELECT _reason FROM {payments_dropped} ORDER BY _reason');
    expect(reasons).toEqual([{ _reason: 'duplicate' }, { _reason: 'rejected' }]);
  });
});
