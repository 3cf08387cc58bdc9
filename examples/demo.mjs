// Pushes ten payments, six of them retries, through the real handler on the embedded engine.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const RULES = `streams:
  payments:
    key: [transaction_id]
    time: event_time
    window: 1h
    columns: { transaction_id: string, amount: numeric }
`;
const AMOUNTS = { t1: 1000, t2: 500, t3: 2000, t4: 750 };
const SENT = ['t1', 't2', 't1', 't2', 't1', 't3', 't4', 't4', 't4', 't4'];

const cli = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const cwd = mkdtempSync(join(tmpdir(), 'firstseen-demo-'));
writeFileSync(join(cwd, 'firstseen.yaml'), RULES);
const server = spawn(process.execPath, [cli, 'serve', '--state', 'state', '--port', '0'], { cwd });
const ended = once(server, 'close');

function address() {
  return new Promise((resolve, reject) => {
    let log = '';
    server.stderr.on('data', (text) => {
      const found = /Listening on (\S+),/.exec((log += text));
      if (found) resolve(found[1]);
    });
    ended.then(() => reject(new Error(log)));
  });
}

async function push(url, id, index) {
  const time = new Date(Date.now() + (index - SENT.length) * 1000).toISOString();
  const data = Buffer.from(JSON.stringify({ transaction_id: id, amount: AMOUNTS[id], event_time: time }));
  const message = { data: data.toString('base64'), messageId: `${index}`, publishTime: time };
  const response = await fetch(`${url}/streams/payments`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ message }),
  });
  if (response.status !== 204) throw new Error(`the push got ${response.status}: ${await response.text()}`);
}

const query = (sql, ...flags) =>
  execFileSync(process.execPath, [cli, 'query', sql, '--state', 'state', ...flags], { cwd, encoding: 'utf8' });
const shown = (number) => Number(number).toLocaleString('en-US');

try {
  const url = await address();
  for (const [index, id] of SENT.entries()) await push(url, id, index);

  console.log(`The table, payments:\n\n${query('SELECT transaction_id, amount FROM payments ORDER BY 1')}`);
  const ledger =
    'SELECT transaction_id, _reason, COUNT(*) AS copies, SUM(amount) AS amount FROM payments_dropped GROUP BY 1, 2 ORDER BY 1';
  console.log(`The ledger, payments_dropped:\n\n${query(ledger)}`);
  const totals = (from) => JSON.parse(query(`SELECT COUNT(*) AS count, SUM(amount) AS sum FROM ${from}`, '--json'))[0];
  const received = totals('(SELECT amount FROM payments UNION ALL SELECT amount FROM payments_dropped)');
  const kept = totals('payments');
  const dropped = totals("payments_dropped WHERE _reason = 'duplicate'");
  console.log(
    `${received.count} payments worth ${shown(received.sum)} became ${kept.count} rows worth ${shown(kept.sum)}, ` +
      `with ${shown(dropped.sum)} dropped as duplicates.`,
  );
} finally {
  server.kill();
  await ended;
  rmSync(cwd, { recursive: true, force: true });
}
