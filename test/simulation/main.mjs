// npm run simulate -- [--seeds COUNT] [--from SEED] | --seed SEED   [--sabotage skip-lookup|trust-claims]
import { parseArgs } from 'node:util';
import { SABOTAGE, simulate } from './simulation.mjs';

const text = (fallback) => ({ type: 'string', default: fallback });
const { values } = parseArgs({ options: { seeds: text('10000'), from: text('1'), seed: text(), sabotage: text() } });
const { seed, sabotage } = values;
const first = Number(seed ?? values.from);
const count = seed === undefined ? Number(values.seeds) : 1;
if (!Number.isInteger(first) || !(count >= 1) || (sabotage && !Object.hasOwn(SABOTAGE, sabotage))) {
  console.error(`Seeds are whole numbers, and --sabotage is one of: ${Object.keys(SABOTAGE).join(', ')}`);
  process.exit(2);
}

const totals = {};
let failed = 0;
for (let next = first; next < first + count; next++) {
  try {
    const { counts } = await simulate(next, { sabotage, trace: seed === undefined ? undefined : console.log });
    for (const [event, times] of Object.entries(counts)) totals[event] = (totals[event] ?? 0) + times;
  } catch (error) {
    if (++failed <= 5) console.error(error.message);
  }
}
for (const event of Object.keys(totals).sort()) console.log(`${String(totals[event]).padStart(9)}  ${event}`);
console.log(`${count - failed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
