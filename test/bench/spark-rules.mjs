// Checks that PySpark keeps the same records as `run`, rule by rule.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { formatCount } from '../../dist/shared/text.js';
import { assertSameRecords, firstseen, inScratch, spark } from './local/support.mjs';

const RULES = {
  exact: '',
  'by-column': ' --key transaction_id',
  normalised: ' --key transaction_id --normalize',
  earliest: ' --key transaction_id --time event_time --keep earliest',
  latest: ' --key transaction_id --time event_time --keep latest',
};

export default () =>
  inScratch(async (dir) => {
    firstseen(dir, 'generate payments --count 100000 --copies 0.4 --kinds all --out in.jsonl');
    // Out of time order, or the earliest copy would always be the first.
    const lines = readFileSync(join(dir, 'in.jsonl'), 'utf8').trimEnd().split('\n');
    writeFileSync(join(dir, 'in.jsonl'), lines.map((_, index) => `${lines[(index * 7919) % lines.length]}\n`).join(''));
    spark(dir, Object.keys(RULES));
    const rows = [];
    for (const [rule, flags] of Object.entries(RULES)) {
      firstseen(dir, `run in.jsonl --out ours.jsonl${flags}`);
      rows.push([rule, formatCount(await assertSameRecords(dir, 'in.jsonl', 'ours.jsonl', `spark-${rule}/*.json`))]);
    }
    console.log(formatTable(['rule', 'of 100,000 records, both keep the same'], rows));
    return true;
  });
