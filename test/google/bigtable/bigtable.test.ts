// What Google's emulator never does: fail, lose a reply, or split a row.
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { Outage, UsageError } from '../../../shared/errors.js';
import { mergeChunks } from '../../../shared/google/bigtable/row-chunks.js';
import { BigtableStorage } from '../../../shared/google/bigtable/storage.js';
import { StoredClaims } from '../../../shared/google/claims/stored-claims.js';
import { AMPLE_MS, failureOf, grpcStub } from '../stubs.js';

const TABLE = 'projects/test-project/instances/my-pipe-claims/tables/claims';
const A = 'a'.repeat(32);
const B = 'b'.repeat(32);

const CLAIM = { batch: 'ours', leaseUntilMs: 5, fingerprint: 'f', rank: '', eventTime: -1n, delivery: 'd' };
const claimOn = (key, expireAtMs = 1_800_000_000_123) => ({ key, claim: { ...CLAIM, expireAtMs } });

/** Creates rows of one cell as Bigtable does. `faultOf(key, calls)` may give a status to end a call with. */
async function bigtable({ faultOf = () => undefined, isFaultAfterWriting = false } = {}) {
  const rows = new Map();
  const calls = [];
  const { clients } = await grpcStub('bigtable', {
    checkAndMutateRow(call, done) {
      calls.push(call);
      const key = call.request.rowKey.toString();
      const code = faultOf(key, calls.length);
      const predicateMatched = rows.has(key);
      if (!predicateMatched && (!code || isFaultAfterWriting)) rows.set(key, call.request.falseMutations[0].setCell);
      done(code && { code, details: 'no' }, { predicateMatched });
    },
    readRows(call) {
      for (const rowKey of call.request.rows.rowKeys) {
        const cell = rows.get(rowKey.toString());
        if (cell)
          call.write({
            chunks: [
              { ...cell, rowKey, familyName: null, qualifier: { value: cell.columnQualifier }, commitRow: true },
            ],
          });
      }
      call.end();
    },
  });
  const storage = new BigtableStorage(clients, 'payments', AMPLE_MS);
  return { claims: new StoredClaims({ storage: async () => storage }), rows, calls };
}

test('a new claim is one conditional write, stamped with its expiry', async () => {
  const { claims, rows, calls } = await bigtable();
  const written = await claims.write([claimOn(A), claimOn(B, Infinity)]);
  expect(calls.map(({ metadata }) => metadata.get('x-goog-request-params')[0])).toEqual(
    Array(2).fill(`table_name=${encodeURIComponent(TABLE)}`),
  );
  expect(rows.get(`payments/c/${A}`)).toEqual({
    familyName: 'state',
    columnQualifier: Buffer.from('1:claim'),
    timestampMicros: '1800000000123000',
    value: Buffer.from(`${written.get(A).version}["ours",5,"f","","-1","d"]`),
  });
  expect(rows.get(`payments/c/${B}`).timestampMicros).toBe('253402300800000000');
});

test('a create whose reply was lost is read back as our own claim', async () => {
  const faultOf = (_key, calls) => (calls === 1 ? status.UNAVAILABLE : undefined);
  const { claims, calls } = await bigtable({ faultOf, isFaultAfterWriting: true });
  expect((await claims.write([claimOn(A)])).get(A).batch).toBe('ours');
  expect(calls).toHaveLength(2);
});

test('a failed write is no win: the others stand, and with none it is an outage', async () => {
  const { claims } = await bigtable({ faultOf: (key) => (key.endsWith(B) ? status.PERMISSION_DENIED : undefined) });
  expect([...(await claims.write([claimOn(A), claimOn(B)])).keys()]).toEqual([A]);
  const error = await failureOf(claims.write([claimOn(B)]));
  expect(error).toBeInstanceOf(Outage);
  expect(error.message).toBe('Bigtable did not write a claim: PERMISSION_DENIED: no');
});

test.each([
  ['2:claim', /has format 2.*upgrade firstseen/],
  ['name', /not written by firstseen/],
])('a row with the column %s is refused', async (column, message) => {
  const { claims, rows } = await bigtable();
  rows.set(`payments/c/${A}`, { columnQualifier: Buffer.from(column), value: Buffer.from('x') });
  const error = await failureOf(claims.read([A]));
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toMatch(message);
});

function chunk({ key = '', column, value = '', ms = 0, ...more }) {
  const qualifier = column ? { value: Buffer.from(column) } : null;
  const timestampMicros = String(ms * 1000);
  return { rowKey: Buffer.from(key), qualifier, timestampMicros, value: Buffer.from(value), valueSize: 0, ...more };
}

test('rows are put together across replies, split values and restarts', () => {
  const replies = [
    [{ key: 'one', column: 'a', value: 'void', ms: 1 }, { resetRow: true }],
    [{ key: 'one', column: 'a', value: 'fir', ms: 7, valueSize: 5 }],
    [],
    [{ value: 'st' }, { value: 'older', ms: 6 }, { column: 'b', ms: 7, commitRow: true }],
    [{ key: 'two', column: 'a', value: 'second', ms: 8, commitRow: true }],
  ].map((chunks) => ({ chunks: chunks.map(chunk) }));
  expect(mergeChunks(replies)).toEqual([
    { key: 'one', cells: { a: Buffer.from('first'), b: Buffer.alloc(0) }, timestampMs: 7 },
    { key: 'two', cells: { a: Buffer.from('second') }, timestampMs: 8 },
  ]);
  expect(() => mergeChunks(replies.slice(0, 2))).toThrow('in the middle of a row');
});
