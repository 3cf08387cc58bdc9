import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { describe, expect, test } from 'vitest';
import { ROOT, scratch } from '../support/cli.js';
import { rowsIn } from '../support/run.js';
import { serveHere } from '../support/serve.js';
import { expectTranscript } from '../support/shell.js';

const EXAMPLES = join(ROOT, 'examples');

const textOf = (dir, name) => readFileSync(join(dir, name), 'utf8');
const linesOf = (dir, name) => textOf(dir, name).trimEnd().split('\n');
const rowsOf = (dir, name) => parse(textOf(dir, name), { columns: true });

/** By example, its sample data as the arguments of one push after another. */
const PUSHES = {
  payments: (dir) => linesOf(dir, 'payments.jsonl').map((line) => ['payments', line, { at: JSON.parse(line).sent_at }]),
  visits: (dir) => linesOf(dir, 'visits.jsonl').map((line) => ['visits', line, { attributes: { site: 'shop' } }]),
  hockey: (dir) =>
    ['day1', 'day2'].flatMap((day) =>
      readdirSync(join(dir, day)).map((file) => [basename(file, '.csv'), rowsOf(dir, join(day, file))]),
    ),
  customers: (dir) => [
    ...linesOf(dir, 'transactions.jsonl').map((line) => ['transactions', line]),
    ...['customers', 'people'].map((stream) => [stream, rowsOf(dir, 'customers.csv')]),
  ],
  uploads: (dir) =>
    linesOf(dir, 'notifications.jsonl').map((line) => [
      'uploads',
      line,
      { attributes: { eventType: 'OBJECT_FINALIZE' } },
    ]),
  changes: (dir) => linesOf(dir, 'changes.jsonl').map((line) => ['stock', line]),
  readings: (dir) =>
    JSON.parse(textOf(dir, 'pulled.json')).map(({ message: { data, attributes } }) => [
      'readings',
      Buffer.from(data, 'base64'),
      { attributes },
    ]),
};

function copyOf(name) {
  const dir = scratch();
  cpSync(join(EXAMPLES, name), dir, { recursive: true, filter: (path) => basename(path) !== 'state' });
  return dir;
}

async function pushed(name) {
  const dir = copyOf(name);
  const server = await serveHere(dir);
  for (const push of PUSHES[name](dir)) expect(await server.push(...push)).toBe(204);
  // Rows that a better copy has beaten reach the ledger only now.
  await server.post('/reconcile', { full: true });
  await server.stop();
  return dir;
}

const expectReadme = (dir, wanted) => expectTranscript(dir, join(dir, 'README.md'), wanted);

test('every example is tested', () => {
  const folders = readdirSync(EXAMPLES, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect(folders.map(({ name }) => name).sort()).toEqual(Object.keys(PUSHES).sort());
});

/** By example, what only pushed messages can show. */
const PUSH_CHECKS = {
  /** Visits are forwarded with their bytes and attributes unchanged, plus their keys. */
  async visits(dir) {
    const sent = linesOf(dir, 'visits.jsonl');
    const keys = (await rowsIn(dir, 'SELECT _key FROM visits_current ORDER BY event_time')).flat();
    expect(linesOf(dir, 'state/forward/unique-visits.jsonl').map((line) => JSON.parse(line))).toEqual(
      [0, 1, 4, 5].map((line, row) => ({ data: sent[line], attributes: { site: 'shop', firstseen_key: keys[row] } })),
    );
  },
  /** Uploads take a column from an attribute, and a second upload is a duplicate. */
  async uploads(dir) {
    const dropped = await rowsIn(dir, 'SELECT DISTINCT notification, _reason FROM uploads_dropped');
    expect(dropped).toEqual([['OBJECT_FINALIZE', 'duplicate']]);
  },
};

describe.each(Object.keys(PUSHES))('%s', (name) => {
  test('gives the answers in its README', () => expectReadme(copyOf(name)));

  test('gives the same answers when its records are pushed to serve', async () => {
    const dir = await pushed(name);
    await expectReadme(dir, (command) => !command.includes('firstseen run'));
    await PUSH_CHECKS[name]?.(dir);
  });
});
