import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { Outage, UsageError } from '../../../shared/errors.js';
import { PackedKeys } from '../../../shared/google/claims/packing.js';
import { StoredClaims } from '../../../shared/google/claims/stored-claims.js';
import { claimFields, receiptFields } from '../../../shared/google/firestore/documents.js';
import { Firestore } from '../../../shared/google/firestore/firestore.js';
import { firestoreRules } from '../../../shared/google/firestore/rules-store.js';
import { FirestoreStorage } from '../../../shared/google/firestore/storage.js';
import { AMPLE_MS, failureOf, grpcStub } from '../stubs.js';

const DATABASE = 'projects/test-project/databases/my-pipe';
const A = 'a'.repeat(32);
const B = 'b'.repeat(32);
const C = 'c'.repeat(32);
const updateTime = { seconds: 1, nanos: 2000 };

const claimBy = (batch, expireAtMs = 1_800_000_000_123) => ({
  batch,
  leaseUntilMs: 5,
  expireAtMs,
  fingerprint: 'f',
  rank: '',
  eventTime: -1n,
  delivery: 'd',
});
const writesOf = (...keys) => keys.map((key) => ({ key, claim: claimBy('ours') }));
const idOf = (path) => path.split('/').at(-1);
const batchesIn = (claims) => Object.fromEntries([...claims].map(([key, { batch }]) => [key, batch]));

/** Creates documents as Firestore does, but for ids in `faults`. `reply(done, result)` may spoil a call's reply. */
async function firestore({ faults = {}, reply = (done, result) => done(null, result), timeoutMs = AMPLE_MS } = {}) {
  const documents = new Map();
  const writes = [];
  const reads = [];
  const codeFor = ({ update, currentDocument }) => {
    const id = idOf(update.name);
    const code = faults[id] ?? (currentDocument && documents.has(id) ? status.ALREADY_EXISTS : status.OK);
    if (code === status.OK) documents.set(id, update.fields);
    return { code };
  };
  const { clients } = await grpcStub('firestore', {
    batchWrite(call, done) {
      writes.push(call);
      const codes = call.request.writes.map(codeFor);
      reply(
        done,
        { status: codes, writeResults: codes.map(({ code }) => (code ? {} : { updateTime })) },
        writes.length,
      );
    },
    batchGetDocuments(call) {
      reads.push(call.request.documents.map(idOf));
      for (const name of call.request.documents) {
        const fields = documents.get(idOf(name));
        if (fields !== null) call.write(fields ? { found: { name, fields, updateTime } } : { missing: name });
      }
      call.end();
    },
  });
  const store = new Firestore(clients, timeoutMs);
  const claims = new StoredClaims({ storage: async () => new FirestoreStorage(store, 'payments') });
  return { claims, rules: firestoreRules(store), documents, writes, reads };
}

test("claims are conditional creates in one BatchWrite to the deployment's database, with no read", async () => {
  const { claims, writes, reads } = await firestore();
  await claims.write([...writesOf(A), { key: B, claim: claimBy('ours', Infinity) }]);
  expect([writes.length, reads.length]).toEqual([1, 0]);
  const [{ request, metadata }] = writes;
  expect(metadata.get('x-goog-request-params')).toEqual([`database=${encodeURIComponent(DATABASE)}`]);
  expect(request.writes[0]).toMatchObject({
    currentDocument: { exists: false },
    update: {
      name: `${DATABASE}/documents/streams/payments/claims/${A}`,
      fields: {
        format: { integerValue: '1' },
        claim: { stringValue: '["ours",5,"f","","-1","d"]' },
        expireAt: { timestampValue: { seconds: '1800000000', nanos: 123_000_000 } },
      },
    },
  });
  expect(Object.keys(request.writes[1].update.fields).sort()).toEqual(['claim', 'format']);
});

test('a create whose reply was lost is read back as our own claim', async () => {
  const reply = (done, result, call) => (call === 1 ? done({ code: status.UNAVAILABLE }) : done(null, result));
  const { claims, writes } = await firestore({ reply });
  expect(batchesIn(await claims.write(writesOf(A)))).toEqual({ [A]: 'ours' });
  expect(writes).toHaveLength(2);
});

test.each(['UNAVAILABLE', 'RESOURCE_EXHAUSTED'])('%s is tried again until it passes', async (name) => {
  const reply = (done, result, call) => (call <= 3 ? done({ code: status[name] }) : done(null, result));
  const { claims, writes } = await firestore({ reply });
  expect(batchesIn(await claims.write(writesOf(A)))).toEqual({ [A]: 'ours' });
  expect(writes).toHaveLength(4);
});

test.each([
  ['UNAVAILABLE', true],
  ['RESOURCE_EXHAUSTED', true],
  ['PERMISSION_DENIED', false],
  ['INVALID_ARGUMENT', false],
])('a lasting %s is an outage with its text; tried again: %s', async (name, isRetried) => {
  const reply = (done) => done({ code: status[name], details: 'the reason' });
  const { claims, writes } = await firestore({ reply, timeoutMs: 1500 });
  const error = await failureOf(claims.write(writesOf(A)));
  expect(error).toBeInstanceOf(Outage);
  expect(error).toMatchObject({ message: expect.stringContaining(`${name}: the reason`), certain: false });
  expect(writes.length > 1).toBe(isRetried);
});

test('a call that gets no reply ends at its time limit', async () => {
  const { claims } = await firestore({ reply: () => undefined, timeoutMs: 200 });
  expect(await failureOf(claims.write(writesOf(A)))).toBeInstanceOf(Outage);
});

test.each(['ABORTED', 'UNAVAILABLE', 'DEADLINE_EXCEEDED', 'INTERNAL'])('a write with %s is no win', async (name) => {
  const { claims, documents } = await firestore({ faults: { [B]: status[name], [C]: status[name] } });
  documents.set(C, claimFields(claimBy('theirs')));
  expect(batchesIn(await claims.write(writesOf(A, B, C)))).toEqual({ [A]: 'ours', [C]: 'theirs' });
});

test('a write that the reply leaves out is no win', async () => {
  const { claims } = await firestore({ faults: { [A]: status.INTERNAL }, reply: (done) => done(null, {}) });
  expect(await failureOf(claims.write(writesOf(A)))).toBeInstanceOf(Outage);
});

test('a failed write of claims, a receipt or rules is an outage, and vouches for nothing', async () => {
  const code = status.PERMISSION_DENIED;
  const { claims, rules } = await firestore({ faults: { [A]: code, batch: code, payments: code } });
  const receipt = { batch: 'batch', keys: [A], expireAtMs: 1 };
  for (const write of [
    () => claims.write(writesOf(A)),
    () => claims.writeReceipt(receipt),
    () => rules.write('payments', '{}'),
  ]) {
    expect((await failureOf(write())).message).toContain('PERMISSION_DENIED');
  }
  expect(await claims.readReceipts(['batch'])).toEqual(new Map());
});

test('a document that a read leaves out is not taken to be missing', async () => {
  const { claims, documents } = await firestore();
  documents.set(A, null);
  expect(await failureOf(claims.read([A, B]))).toBeInstanceOf(Outage);
});

test('a document of a newer format, or of none, is refused', async () => {
  const { claims, rules, documents } = await firestore();
  for (const id of [A, 'batch', 'payments']) documents.set(id, { format: { integerValue: 2 } });
  for (const read of [() => claims.read([A]), () => claims.readReceipts(['batch']), () => rules.read('payments')]) {
    const error = await failureOf(read());
    expect(error).toBeInstanceOf(UsageError);
    expect(error.message).toMatch(/has format 2.*upgrade firstseen/);
  }
  documents.set(B, { name: { stringValue: 'x' } });
  await expect(claims.read([B])).rejects.toThrow('not written by firstseen');
});

test('receipts are cached within a bound; claims and absent receipts never are', async () => {
  const { claims, documents, reads } = await firestore();
  documents.set(A, claimFields(claimBy('theirs'))).set('theirs', receiptFields(PackedKeys.of([A]), 1));
  for (let round = 0; round < 2; round++) {
    await claims.read([A]);
    expect((await claims.readReceipts(['theirs', 'absent'])).get('theirs').has(A)).toBe(true);
  }
  expect(reads.splice(0)).toEqual([[A], ['theirs', 'absent'], [A], ['absent']]);

  const keys = Array(60_000).fill(B);
  for (const batch of '12345') await claims.writeReceipt({ batch, keys, expireAtMs: 1 });
  await claims.readReceipts(['theirs', '5']);
  expect(reads).toEqual([['theirs']]);
});

test('a receipt lists whole keys only, and cannot outgrow a document', () => {
  const keys = PackedKeys.of([A, B]);
  const straddling = A.slice(16) + B.slice(16);
  expect([A, B, C, straddling, ''].map((key) => keys.has(key))).toEqual([true, true, false, false, false]);
  expect(PackedKeys.of([A, B, straddling]).has(straddling)).toBe(true);
  expect(keys.list()).toEqual([A, B]);
  expect(() => PackedKeys.of(Array(2 ** 16).fill(A))).toThrow('cannot list');
});
