// Finding a stream's claim store, and moving a live stream to another.
import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openPipeline } from '../../../shared/dedupe/pipeline.js';
import { newReceipt } from '../../../shared/dedupe/receipt.js';
import { realRuntime } from '../../../shared/dedupe/runtime.js';
import { googleBackend } from '../../../shared/google/backend.js';
import { readChoice } from '../../../shared/google/claims/choice.js';
import { CLAIM_STORE_KINDS } from '../../../shared/google/claims/kinds.js';
import { CloudSeenSet } from '../../../shared/google/claims/seen-set.js';
import { Firestore } from '../../../shared/google/firestore/firestore.js';
import { microsOf } from '../../../shared/records/time.js';
import { until } from '../../emulators/processes.mjs';
import { deploy, describeOnEmulators } from '../../emulators/vitest.mjs';
import { clientsFor } from '../deployed.js';
import { failureOf, grpcStub } from '../stubs.js';

const RULES = { streams: { payments: { key: ['id'], time: 'time' }, payments_eu: { key: ['id'] } } };
const EXPIRY_MS = Date.now() + 86_400_000;

const keyOf = (digit) => digit.repeat(32);
const claim = { batch: 'b', leaseUntilMs: 1, fingerprint: 'f', rank: '', eventTime: 1n, delivery: 'd' };
const claimOn = (digit) => ({ key: keyOf(digit), claim: { ...claim, expireAtMs: EXPIRY_MS } });
const receiptOf = (batch) => {
  const appended = ['b', 'a'].map((digit) => ({ key: keyOf(digit), eventTime: 1n }));
  return newReceipt(batch, { appended, found: [], carried: [] }, EXPIRY_MS);
};
const batchesOf = (receipts) => receipts.map(({ batch }) => batch);

/** The claims of a function that is deployed with `kind`. */
async function functionWith(deployment, kind, streamIndex = 0) {
  await deployment.useClaimStore(kind);
  const backend = googleBackend(deployment, clientsFor(deployment));
  return (await backend.open(deployment.rules.streams[streamIndex])).claims;
}

/** As a command has it, which is not told the store. */
const seenSetOf = (deployment, env) =>
  new CloudSeenSet(clientsFor(deployment, { FIRSTSEEN_CLAIMS: undefined, ...env }), 'payments');

describeOnEmulators('a command', () => {
  test.each(CLAIM_STORE_KINDS)("finds a stream's claims and receipts in %s, and no other stream's", async (kind) => {
    const deployment = await deploy(RULES, { tables: [] });
    const claims = await functionWith(deployment, kind);
    await claims.write(['3', '1', 'f', '2'].map(claimOn));
    for (const batch of ['0-3', '0-1', '0-2', '1-1']) await claims.writeReceipt(receiptOf(batch));
    const neighbour = await functionWith(deployment, kind, 1);
    await neighbour.write([claimOn('4')]);
    await neighbour.writeReceipt(receiptOf('0-15'));

    const seenSet = seenSetOf(deployment);
    const keysFrom = async (digit, limit) => (await seenSet.claimRange(keyOf(digit), limit)).map(({ key }) => key);
    expect(await keysFrom('2', 10)).toEqual(['2', '3', 'f'].map(keyOf));
    expect(await keysFrom('0', 1)).toEqual([keyOf('1')]);
    expect(await seenSet.receipts('0-1', '1-1', 10)).toEqual([receiptOf('0-2'), receiptOf('0-3')]);
    expect(batchesOf(await seenSet.receipts('0', '2', 2))).toEqual(['0-1', '0-2']);
    expect(await seenSet.receipts('0-1', '0-1', 2)).toEqual([]);
    expect((await seenSet.claims.read([keyOf('1')])).get(keyOf('1'))).toMatchObject(claim);

    expect(await deployment.documents('payments', 'claims')).toHaveLength(kind === 'firestore' ? 4 : 0);
    expect(seenSet.expiry?.overdueDays).toBe(kind === 'bigtable' ? 10 : undefined);
    expect(claims.completeSinceMs).toBeUndefined();
  });

  test("reads an earlier store's receipts, passes over one that is gone, and fails on an outage", async () => {
    const deployment = await deploy(RULES, { tables: [] });
    const before = await functionWith(deployment, 'bigtable');
    for (const batch of ['0-1', '0-3']) await before.writeReceipt(receiptOf(batch));
    const after = await functionWith(deployment, 'firestore');
    for (const batch of ['0-2', '0-4']) await after.writeReceipt(receiptOf(batch));
    expect(batchesOf(await seenSetOf(deployment).receipts('0', '1', 3))).toEqual(['0-1', '0-2', '0-3']);

    const whereBigtableSays = async (code) => {
      const { port } = await grpcStub('bigtable', { readRows: (call) => call.emit('error', { code }) });
      return seenSetOf(deployment, { BIGTABLE_EMULATOR_HOST: `127.0.0.1:${port}` });
    };
    const gone = await whereBigtableSays(status.NOT_FOUND);
    expect(batchesOf(await gone.receipts('0', '1', 3))).toEqual(['0-2', '0-4']);
    expect([...gone.removedStores]).toEqual(['bigtable']);
    expect(
      (await failureOf((await whereBigtableSays(status.DEADLINE_EXCEEDED)).receipts('0', '1', 3))).message,
    ).toContain('DEADLINE');
  });
});

describeOnEmulators('moving a stream', () => {
  test('through every store and back loses no record, and adds no row for one that is sent again', async () => {
    const deployment = await deploy({ streams: { payments: RULES.streams.payments } });
    const runtime = { ...realRuntime, log: () => undefined };
    const records = [];
    for (const kind of ['firestore', 'bigtable', 'firestore-enterprise', 'firestore']) {
      await deployment.useClaimStore(kind);
      const backend = googleBackend(deployment, clientsFor(deployment));
      const pipeline = await openPipeline(deployment.rules.streams[0], backend, { runtime });
      records.push(JSON.stringify({ id: records.length, time: new Date() }));
      const data = Buffer.from(records.join('\n'));
      await pipeline.accept({ id: String(records.length), publishedAt: microsOf(Date.now()), data, attributes: {} });
    }
    const rows = await deployment.query('SELECT _payload FROM {payments} ORDER BY _payload');
    expect(rows.map(({ _payload }) => _payload)).toEqual(records);
    expect(await deployment.count('payments_dropped')).toBe(1 + 2 + 3);
  });

  test('is put back on record by the running function, if an old instance started after it', async () => {
    const deployment = await deploy(RULES, { tables: [] });
    const firestore = new Firestore(clientsFor(deployment));
    const running = await functionWith(deployment, 'bigtable');
    await functionWith(deployment, 'firestore');
    expect((await readChoice(firestore, 'payments')).store).toBe('firestore');

    const laterMs = Date.now() + 11 * 60_000;
    const now = vi.spyOn(Date, 'now').mockReturnValue(laterMs);
    onTestFinished(() => now.mockRestore());
    await running.write([claimOn('1')]);
    await until('the move to be noticed', () => running.completeSinceMs === laterMs);
    expect(await readChoice(firestore, 'payments')).toEqual({
      store: 'bigtable',
      earlier: ['firestore'],
      movedAtMs: laterMs,
    });
  });
});
