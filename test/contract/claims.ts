import { expect, test } from 'vitest';
import { standingOf } from '../../shared/records/winner.js';

const NO_TABLES = { needsTables: false };
const EXPIRY_MS = Date.now() + 86_400_123;

const batchesOf = (claims) => new Map([...claims].map(([key, { batch }]) => [key, batch]));

function bid(event, batch, replaces, expireAtMs = EXPIRY_MS) {
  return { key: event.key, claim: { ...standingOf(event), batch, leaseUntilMs: 1234, expireAtMs }, replaces };
}

export function claimTests(open) {
  test('a claim is read back as it was written, and a key without one is missing', async () => {
    const { claims, event } = await open({ keep: 'latest' }, NO_TABLES);
    const writes = [bid(event('a'), 'one'), bid(event('b', -1n), '', undefined, Infinity)];
    const written = await claims.write(writes);
    expect(written).toEqual(new Map(writes.map(({ key, claim }) => [key, { ...claim, version: expect.any(String) }])));
    expect(await claims.read([...written.keys(), event('c').key])).toEqual(written);
    expect([await claims.read([]), await claims.write([])]).toEqual([new Map(), new Map()]);
  });

  test('a claim keeps what it knows of the row before it, and that its row is erased', async () => {
    const { claims, event } = await open({}, NO_TABLES);
    const writes = [{ priorEventTime: null }, { priorEventTime: -5n, erased: true }, { erased: true }].map(
      (more, id) => {
        const { key, claim } = bid(event(id), 'one');
        return { key, claim: { ...claim, ...more } };
      },
    );
    await claims.write(writes);
    const read = await claims.read(writes.map(({ key }) => key));
    expect(read).toEqual(new Map(writes.map(({ key, claim }) => [key, { ...claim, version: expect.any(String) }])));
  });

  test('a replacement that expires sooner leaves nothing of the claim before it', async () => {
    const { claims, event } = await open({}, NO_TABLES);
    const a = event('a');
    const { version } = (await claims.write([bid(a, 'one', undefined, Infinity)])).get(a.key);
    await claims.write([bid(a, 'two', version, EXPIRY_MS)]);
    expect((await claims.read([a.key])).get(a.key)).toMatchObject({ batch: 'two', expireAtMs: EXPIRY_MS });
  });

  test('a create loses to the claim that is there, and the rest of its batch still wins', async () => {
    const { claims, event } = await open({}, NO_TABLES);
    const a = event('a');
    const b = event('b');
    const first = await claims.write([bid(a, 'one')]);
    const second = await claims.write([bid(event('a'), 'two'), bid(b, 'two')]);
    expect([second.get(a.key), second.get(b.key).batch]).toEqual([first.get(a.key), 'two']);
  });

  test('a replacement needs the version that is there, and changes it', async () => {
    const { claims, event } = await open({}, NO_TABLES);
    const a = event('a');
    const b = event('b');
    const { version } = (await claims.write([bid(a, 'one')])).get(a.key);
    const replaced = (await claims.write([bid(a, 'two', version)])).get(a.key);
    expect([replaced.batch, replaced.version === version]).toEqual(['two', false]);
    const stale = await claims.write([bid(a, 'three', version), bid(b, 'three', version)]);
    expect(stale).toEqual(new Map([[a.key, replaced]]));
  });

  test('of racing creates exactly one wins, and so of racing replacements', async () => {
    const { claims, event } = await open({}, NO_TABLES);
    const a = event('a');
    let version;
    for (const batches of ['abcd', 'efgh']) {
      const race = [...batches].map(async (batch) => [
        batch,
        (await claims.write([bid(a, batch, version)])).get(a.key),
      ]);
      const winners = (await Promise.all(race)).filter(([batch, claim]) => claim?.batch === batch);
      expect(winners.map(([, claim]) => claim)).toEqual([(await claims.read([a.key])).get(a.key)]);
      version = winners[0][1].version;
    }
  });

  test('a write may be larger than one request', async () => {
    const { claims, event } = await open({}, NO_TABLES);
    const events = Array.from({ length: 1100 }, (_, id) => event(id));
    const ofOne = new Map(events.map(({ key }) => [key, 'one']));
    expect(batchesOf(await claims.write(events.map((each) => bid(each, 'one'))))).toEqual(ofOne);
    expect(batchesOf(await claims.read([...ofOne.keys()]))).toEqual(ofOne);
  });
}

export function receiptTests(open) {
  async function isVouched(claims, { key }) {
    const { batch } = (await claims.read([key])).get(key);
    return (await claims.readReceipts([batch])).get(batch)?.has(key);
  }

  test('a claim is vouched for only once its receipt lists it', async () => {
    const { claims, event, append } = await open();
    const listed = event('a');
    const refused = event('b');
    await claims.write([bid(listed, 'one'), bid(refused, 'one')]);
    await append(listed);
    expect(await isVouched(claims, listed)).toBeUndefined();
    await claims.writeReceipt({ batch: 'one', keys: [listed.key], expireAtMs: Infinity });
    expect([await isVouched(claims, listed), await isVouched(claims, refused)]).toEqual([true, false]);
    expect((await claims.write([bid(event('a'), 'two')])).get(listed.key)).toMatchObject(standingOf(listed));
  });

  test('a receipt that lists nothing is still a receipt', async () => {
    const { claims, event } = await open({}, NO_TABLES);
    await claims.writeReceipt({ batch: 'one', keys: [], expireAtMs: EXPIRY_MS });
    const receipts = await claims.readReceipts(['one', 'two']);
    expect([[...receipts.keys()], receipts.get('one').has(event('a').key)]).toEqual([['one'], false]);
  });
}
