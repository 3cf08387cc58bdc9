// npm run bench -- [NAME...]. Each benchmark throws if the outputs that it compares differ.
import { cpus, totalmem } from 'node:os';

const NAMES = ['cloud', 'cold-start', 'memory', 'serve', 'run', 'scale', 'spark-rules', 'complete', 'backfill', 'cost'];

const chosen = process.argv.length > 2 ? process.argv.slice(2) : NAMES;
if (chosen.some((name) => !NAMES.includes(name))) {
  console.error(`The benchmarks are: ${NAMES.join(', ')}`);
  process.exit(2);
}
process.env.METADATA_SERVER_DETECTION = 'none';
console.log(`${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`);

const missed = [];
for (const name of chosen) {
  console.log(`\n== ${name}\n`);
  if (!(await (await import(`./${name}.mjs`)).default())) missed.push(name);
}
console.log(missed.length > 0 ? `\nMissed a target: ${missed.join(', ')}` : '\nEvery target was met.');
process.exitCode = missed.length > 0 ? 1 : 0;
