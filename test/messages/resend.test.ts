// A record that is sent again, from the ledger or from the dead letters, must come back as the record that it was.
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { writeLedger } from '../../shared/dedupe/ledger.js';
import { forwarded } from '../../shared/records/message.js';
import { readerFor } from '../../shared/records/reader.js';
import { ledgerRow, messageOfEntry, tableRow } from '../../shared/tables/rows.js';
import { ledgerSchema, tableSchema } from '../../shared/tables/schema.js';
import { decode, hex, JSON_ENCODING, withSchema } from './support.js';

const ITEM = { type: 'record', name: 'Item', fields: [{ name: 'n', type: 'int' }] };
const AVRO = withSchema('avro', ITEM);
const AVRO_BATCH = withSchema('avro', {
  type: 'record',
  name: 'B',
  fields: [{ name: 'a', type: { type: 'array', items: ITEM } }],
});
const PROTOBUF = withSchema('protobuf', 'syntax = "proto3"; message M { int32 n = 1; }');

const dropOf = (arrival) => ({ record: { arrival, cause: 'a cause', cells: [] }, reason: 'rejected' });

function fromLedger(stream, arrival) {
  return messageOfEntry(ledgerRow(stream, dropOf(arrival), 0n));
}

async function fromDeadLetters(stream, arrival) {
  const letters = [];
  const refuseContent = async (rows) =>
    (rows[0]._payload ?? rows[0]._payload_bytes) ? [{ index: 0, cause: 'too large' }] : [];
  const stores = { ledger: { append: refuseContent }, deadLetters: { publish: async (all) => letters.push(...all) } };
  await writeLedger(stream, stores, [dropOf(arrival)], 0n);
  return letters[0];
}

/** As Pub/Sub delivers it: with a new id and time, no ordering key, and whatever schema attributes the topic adds. */
function deliverAgain(options, { data, attributes }, added = {}) {
  expect(Object.keys(attributes).filter((name) => name.startsWith('goog'))).toEqual([]);
  return decode(options, data, { id: '999', publishedAt: 5000n, attributes: { ...attributes, ...added } });
}

describe.each([fromLedger, fromDeadLetters])('%o', (resend) => {
  test.each([
    ['JSON', {}, '[{"n":1},[2]]'],
    ['gzip of one record', {}, gzipSync('{"n":1}')],
    ['gzip of many', {}, gzipSync('{"n":1}\n{"n":2}')],
    ['records that look like envelopes', { records: 'a' }, '{"a":[{"n":1},{"a":[{"n":2}]}]}'],
    ['an envelope without its records', { records: 'a' }, '{"b":[{"n":1}]}'],
    ['a part without its records', { records: 'a.b' }, '{"a":[{"b":[{}]},{"c":1}]}'],
    ['raw text', { format: 'raw' }, '[1,2]'],
    ['raw bytes', { format: 'raw' }, gzipSync('a')],
    ['Avro', AVRO, hex('02')],
    ['Avro in JSON', AVRO, '{"n":1}', JSON_ENCODING],
    ['Avro that does not fit', AVRO, hex('ff')],
    ['records in Avro', { ...AVRO_BATCH, records: 'a' }, hex('04 02 04 00')],
    ['Protobuf', PROTOBUF, hex('08 96 01'), { googclient_schemarevisionid: 'r1' }],
  ])('gives back %s', async (_, options, data, attributes = {}) => {
    const stream = parseStream('events', options);
    for (const id of ['42', '007', 'a/b é']) {
      for (const arrival of await decode(options, data, {
        id,
        orderingKey: 'k',
        attributes: { own: 'x', ...attributes },
      })) {
        const added = Object.keys(attributes).length > 0 ? { googclient_schemarevisionid: 'r2' } : {};
        const [again, ...others] = await deliverAgain(options, await resend(stream, arrival), added);
        expect([again, ...others]).toEqual([arrival]);
      }
    }
  });
});

test('a message that could not be decoded gets its own deliveries once the rules are put right', async () => {
  const data = '{"batch":[{"n":1},{"n":2}]}';
  const [rejected] = await decode({ records: 'bacth' }, data);
  const message = fromLedger(parseStream('events', { records: 'bacth' }), rejected);
  expect(await deliverAgain({ records: 'batch' }, message)).toEqual(await decode({ records: 'batch' }, data));
});

test('envelopes that were taken for records open into records with keys of their own', async () => {
  const options = { records: 'a', key: ['@messageId'] };
  const entries = await decode({}, '[{"a":[{},{}]},{"a":[{},{}]}]');
  const messages = entries.map((entry) => fromLedger(parseStream('events', {}), entry));
  const opened = await Promise.all(messages.map((message) => deliverAgain(options, message)));
  expect(opened.map(([first]) => first.delivery)).toEqual(entries.map(({ delivery }) => delivery));
  const deliveries = opened.flat().map(({ delivery }) => delivery);
  expect(deliveries).toEqual(deliveries.toSorted());
  const keys = opened.flat().map((arrival) => readerFor(parseStream('events', options))(arrival).key);
  expect(new Set(keys).size).toBe(4);
});

test('a record from a plain file is not decoded when it is replayed', async () => {
  const delivery = '1970-01-01T00:00:00.000001Z/00000000000000000007/0000000003';
  const arrival = { payload: '{"n":1}', attributes: {}, publishedAt: 1n, delivery };
  for (const options of [AVRO, { records: 'a' }]) {
    const message = fromLedger(parseStream('events', options), arrival);
    expect(await deliverAgain(options, message)).toMatchObject([{ ...arrival, problem: undefined }]);
  }
});

test('an entry with no room for its marks is not sent', async () => {
  const attributes = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`a${n}`, '']));
  const [arrival] = await decode({}, '{}', { attributes });
  expect(fromLedger(parseStream('events', {}), arrival)).toContain('no room');
});

describe('a kept record', () => {
  async function keep(options, data) {
    const stream = parseStream('events', options);
    const event = readerFor(stream)((await decode(options, data))[0]);
    return { event, row: tableRow(stream, event, 0n, 'r'), sent: forwarded(event).data };
  }

  test.each([
    [AVRO, hex('02')],
    [PROTOBUF, hex('08 01')],
    [{}, gzipSync('{"n":1}')],
  ])('under %j is stored as JSON, and forwarded as it came', async (options, data) => {
    const { row, sent } = await keep(options, data);
    expect([row._payload, sent]).toEqual(['{"n":1}', data]);
  });

  test('from an envelope is forwarded alone', async () => {
    expect((await keep({ ...AVRO_BATCH, records: 'a' }, hex('02 02 00'))).sent.toString()).toBe('{"n":1}');
  });

  test('that is raw has its bytes as its key, and is stored as text where it can be', async () => {
    const binary = await keep({ format: 'raw' }, hex('ff 00'));
    const lookAlike = await keep({ format: 'raw' }, hex('ff 00').toString('base64'));
    expect(binary.row).toMatchObject({ _payload: null, _payload_bytes: hex('ff 00') });
    expect(lookAlike.row).toMatchObject({ _payload: '/wA=', _payload_bytes: null });
    expect(binary.sent).toEqual(hex('ff 00'));
    expect(binary.event.key).not.toBe(lookAlike.event.key);
    expect(binary.event.key).toBe((await keep({ format: 'raw' }, hex('ff 00'))).event.key);
  });
});

test('only a stream that uses deleteWhen or raw has columns for them', () => {
  const added = (options, schemaOf) => {
    const plain = schemaOf(parseStream('e', {})).fields.map(({ name }) => name);
    return schemaOf(parseStream('e', options))
      .fields.map(({ name }) => name)
      .filter((name) => !plain.includes(name));
  };
  const deletes = { key: ['id'], keep: 'latest', deleteWhen: { op: 'd' } };
  expect([added(deletes, tableSchema), added(deletes, ledgerSchema)]).toEqual([['_deleted'], ['_deleted']]);
  expect(added({ format: 'raw' }, tableSchema)).toEqual(['_payload_bytes']);
  expect(added({ ...AVRO, records: 'a', key: ['@orderingKey'] }, ledgerSchema)).toEqual([]);
});
