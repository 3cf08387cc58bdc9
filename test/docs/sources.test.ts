import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { jsonLines, ROOT, scratch } from '../support/cli.js';
import { rowsIn, runIn, writeRules } from '../support/run.js';
import { envelope } from '../support/serve.js';

const page = readFileSync(join(ROOT, 'docs/sources.md'), 'utf8');
const blocks = [...page.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, block]) => parse(block).streams);
const STREAMS = Object.assign({}, ...blocks);

const PUBLISHED = '2026-03-02T10:00:00Z';
const TIME = '2026-03-02T09:00:00Z';
const message = (data, attributes) => envelope(data, { at: PUBLISHED, attributes });

const debezium = (op, lsn, before, after) => message({ op, before, after, source: { lsn, ts_us: 1 } });
const datastream = (position, id, mark, deleted = false) =>
  message({
    sort_keys: [1772442000000, 'bin.000007', position],
    source_metadata: { is_deleted: deleted },
    payload: { id },
    mark,
  });
const kafka = (partition, offset, mark) =>
  message({ mark }, { 'kafka.topic': 't', 'kafka.partition': partition, 'kafka.offset': offset });
const segment = (sentAt, ...events) =>
  message({ batch: events.map(([mark, timestamp = TIME]) => ({ messageId: mark, mark, timestamp, sentAt })) });
const log = (timestamp, receiveTimestamp, mark) =>
  message({ logName: 'l', insertId: 'i', timestamp, receiveTimestamp, mark });
const mongo = ($oid, $date, mark) => message({ _id: { $oid }, updated: { $date }, mark });

/** By stream: what is sent, what the view then shows in `select`, and the reasons in the ledger. */
const CASES = {
  debezium: {
    sent: [
      debezium('u', 1000, null, { id: 1, amount: '2.50', due: 20514, paid: 76204800000000 }),
      debezium('c', 999, null, { id: 1, amount: '1.00' }),
      debezium('d', 1200, { id: 2 }, null),
      debezium('c', 1100, null, { id: 2 }),
    ],
    select: "concat_ws(' ', id, amount::DOUBLE, due, year(paid))",
    rows: ['1 2.5 2026-03-02 1972'],
    dropped: ['superseded', 'superseded'],
  },
  datastream: {
    sent: [
      datastream(1040, 1, 'new'),
      datastream(998, 1, 'old'),
      datastream(1100, 2, 'gone', true),
      datastream(5, 2, 'old'),
    ],
    rows: ['new'],
    dropped: ['superseded', 'superseded'],
  },
  kafka: {
    sent: [kafka('0', '7', 'a'), kafka('1', '7', 'b'), kafka('0', '7', 'a')],
    rows: ['a', 'b'],
    dropped: ['duplicate'],
  },
  webhooks: {
    sent: [2, 1].map((pending) => message({ id: 'evt_1', created: 1772442000, pending_webhooks: pending, mark: 'a' })),
    rows: ['a'],
    dropped: ['duplicate'],
  },
  cloudevents: {
    sent: ['a', 'b', 'a'].map((source) => message({ specversion: '1.0', source, id: '1', mark: source })),
    rows: ['a', 'b'],
    dropped: ['duplicate'],
  },
  segment: {
    sent: [segment(1, ['a'], ['b']), segment(2, ['b'], ['next year', '2027-03-02T09:00:00Z'])],
    rows: ['a', 'b'],
    dropped: ['duplicate', 'rejected'],
  },
  logs: {
    sent: [log(TIME, TIME, 'a'), log(TIME, PUBLISHED, 'a'), log('2026-03-02T09:00:00.000000001Z', TIME, 'b')],
    rows: ['a', 'b'],
    dropped: ['duplicate'],
  },
  mongo: {
    sent: [mongo('65a1', { $numberLong: '1772442060000' }, 'new'), mongo('65a1', TIME, 'old')],
    rows: ['new'],
    dropped: ['superseded'],
  },
};

test('every stream on the page is tested', () => {
  expect(Object.keys(STREAMS)).toEqual(Object.keys(CASES));
});

test.each(Object.entries(CASES))('%s', async (name, { sent, select = "_payload ->> 'mark'", rows, dropped }) => {
  const dir = scratch({ 'sent.jsonl': jsonLines(sent) });
  writeRules(dir, { [name]: STREAMS[name] });
  await runIn(dir, 'sent.jsonl --messages --state state');
  expect((await rowsIn(dir, `SELECT ${select} FROM ${name}_current ORDER BY 1`)).flat()).toEqual(rows);
  expect((await rowsIn(dir, `SELECT _reason FROM ${name}_dropped ORDER BY 1`)).flat()).toEqual(dropped);
});
