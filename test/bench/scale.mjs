// `run` on ten million JSON Lines against one million, with and without a state.
import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { formatTable } from '../../dist/cli/terminal/table.js';
import { firstseen, generatePayments, inScratch, median, target, timed } from './local/support.mjs';

function measure(dir, count, rounds) {
  const truth = generatePayments(dir, count, 'in.jsonl');
  const once = (flags) => {
    rmSync(join(dir, 'state'), { recursive: true, force: true });
    const result = firstseen(dir, `run in.jsonl --key transaction_id --report report.json ${flags}`);
    assert.equal(JSON.parse(readFileSync(join(dir, 'report.json'), 'utf8')).kept, truth.unique);
    return result;
  };
  const results = ['--out plain.jsonl', '--out stateful.jsonl --state state'].map((flags) => {
    const runs = Array.from({ length: rounds }, () => once(flags));
    return { seconds: median(runs.map((run) => run.seconds)), peakMb: Math.max(...runs.map((run) => run.peakMb)) };
  });
  timed(dir, 'cmp', ['plain.jsonl', 'stateful.jsonl']);
  return results;
}

export default () =>
  inScratch((dir) => {
    const small = measure(dir, 1_000_000, 3);
    const large = measure(dir, 10_000_000, 1);
    const modes = ['run', 'run --state'].map((name, index) => ({ name, small: small[index], large: large[index] }));
    const cells = ({ seconds, peakMb }) => [seconds.toFixed(1), peakMb.toFixed(0)];
    const rows = modes.map(({ name, small, large }) => [name, ...cells(small), ...cells(large)]);
    console.log(formatTable(['', '1 million, s', 'peak MB', '10 million, s', 'peak MB'], rows));
    return modes
      .flatMap(({ name, small, large }) => [
        target(
          `${name}: ${(large.seconds / small.seconds).toFixed(1)} times the time (at most 12)`,
          large.seconds <= 12 * small.seconds,
        ),
        target(`${name}: ${large.peakMb.toFixed(0)} MB (under 1,500)`, large.peakMb < 1500),
      ])
      .every(Boolean);
  });
