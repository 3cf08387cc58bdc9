import { expect, test } from 'vitest';
import { ledgerRow } from '../../shared/tables/rows.js';
import { LIMIT_MS, NOW } from './fixture.js';

export function otherTests(open) {
  test('the ledger keeps bytes that are not UTF-8, with their attributes', async () => {
    const { ledger, stream, read, select } = await open();
    const record = read(Buffer.from([0x7b, 0xff, 0x00]), { source: 'till' });
    const entry = ledgerRow(stream, { record, reason: 'rejected', detail: record.cause }, NOW);
    expect(await ledger.append([entry], LIMIT_MS)).toEqual([]);
    const [row] = await select('events_dropped');
    expect([...row._payload_bytes]).toEqual([0x7b, 0xff, 0x00]);
    expect(row).toMatchObject({ _reason: 'rejected', _key: null, _payload: null, _attributes: '{"source":"till"}' });
  });

  test('remembered rules are written conditionally, and listed', async () => {
    const { rules } = (await open({}, { needsTables: false })).backend;
    expect([await rules.read('one'), await rules.list()]).toEqual([undefined, new Map()]);
    expect([await rules.write('one', 'a', undefined), await rules.write('one', 'b', undefined)]).toEqual([true, false]);
    const { text, version } = await rules.read('one');
    expect([text, await rules.write('one', 'c', version), await rules.write('one', 'd', version)]).toEqual([
      'a',
      true,
      false,
    ]);
    await rules.write('two', 'é', undefined);
    expect(Object.fromEntries(await rules.list())).toEqual({ one: 'c', two: 'é' });
  });

  test('the forward topic gets each record, and is there only if the rules ask', async () => {
    expect((await open({}, { needsTables: false })).forward).toBeUndefined();
    const { forward, forwarded } = await open({ forward: 'kept-events' }, { needsTables: false });
    const records = ['{"id": 1.0}', '{"id":"é"}'];
    const messages = records.map((text) => ({ data: Buffer.from(text), attributes: { source: 'till' } }));
    await forward.publish(messages);
    expect((await forwarded('kept-events')).sort()).toEqual(records);
  });
}
