// The rules and files that the states beside this were made from, each by `run FILE --stream NAME --state state`.
// Like those states, never change them.

const latestBy = (orderBy, more = {}) => ({ key: ['id'], keep: 'latest', orderBy, ...more });
const lines = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

export const STREAMS = {
  weights: { time: 'day', columns: { kg: 'numeric' } },
  visits: { time: 'seen.at' },
  sales: { columns: { sold_on: 'date' } },
  names: { key: ['name'], normalize: true },
  documents: { ignore: ['after.trace'] },
  retries: latestBy('n', { time: 't' }),
  dates: latestBy('u'),
  positions: latestBy('lsn'),
  arrays: { ...latestBy('sort'), keep: 'earliest' },
  nanos: latestBy('t'),
};

/** By stream. That of `sales` is converted to Parquet before it is loaded. */
export const FILES = {
  'weights.csv': 'Item;Kg;Day;Price\nA;1,250;13/04/2026;1.000,5\nB;2,5;14.04.2026;3\n',
  'visits.jsonl': lines({ seen: { at: '4 Mar 2026' } }, { seen: { at: '2026-03-05T00:00:00.000000001Z' } }),
  'sales.jsonl': lines({ 'Sold On': '03/04/2026', n: 1 }, { 'Sold On': '13/04/2026', n: 2 }),
  'names.jsonl': lines({ name: 'Amber' }, { name: ' amber' }),
  'documents.jsonl': lines({ after: '{"v": 1, "trace": "a"}' }),
  'retries.jsonl': lines({ id: 1, n: 1, t: '2026-03-01' }, { id: 1, n: 1, t: '2026-03-02' }),
  'dates.csv': 'id,u\n1,28/02/2026\n',
  'positions.jsonl': lines({ id: 1, lsn: '0/FFFF28' }, { id: 2, lsn: '0/FFFF28' }, { id: 2, lsn: '0/1000060' }),
  'arrays.jsonl': lines({ id: 1, sort: [7, 1040] }),
  'nanos.jsonl': lines({ id: 1, t: '2026-03-01T00:00:00.000000900Z' }),
};
