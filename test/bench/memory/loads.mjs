// Legal Pub/Sub messages that are hard on memory. `data(n)` makes the nth message, and `rows` is how many rows and
// ledger entries each must leave.
import { gzipSync } from 'node:zlib';

const MB = 1_000_000;

/** JSON Lines with ids that no other message has. */
function records(message, count, bytesEach) {
  const text = 'x'.repeat(bytesEach - 40);
  const lines = Array.from({ length: count }, (_, index) => `{"id":"${message}-${index}","text":"${text}"}`);
  return Buffer.from(lines.join('\n'));
}

const zeros = (count) => Buffer.from(`[${'0,'.repeat(count - 1)}0]`);

export const LOADS = [
  { name: '1 MB of 200 B records', messages: 100, rows: 5000, data: (n) => records(n, 5000, 200) },
  { name: '5 MB of 50 kB records', messages: 250, rows: 100, data: (n) => records(n, 100, 50_000) },
  { name: '4.9 million zeros', messages: 1, rows: 1, data: () => zeros(4_900_000) },
  { name: '100,000 zeros', messages: 3, rows: 100_000, data: () => zeros(100_000) },
  { name: 'gzip that inflates to 30 MB', messages: 12, rows: 30, data: (n) => gzipSync(records(n, 30, MB)) },
  {
    name: 'a record of 1.6 million objects',
    messages: 4,
    rows: 1,
    data: (n) => Buffer.from(`{"id":${n},"list":[${'{},'.repeat(1_600_000)}{}]}`),
  },
];
