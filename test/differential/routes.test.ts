// Every route must agree with the reference. For more seeds: SEEDS=500 FIRST_SEED=1000 npm test -- differential
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { deduplicate } from '../../cli/run/deduplicate.js';
import { openStream } from '../../cli/run/state.js';
import { parseStream } from '../../shared/config/parse.js';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { jsonLines } from '../support/cli.js';
import { expectedOf, versionOf } from './reference.js';
import { scenarioOf } from './scenario.js';

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1);
const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 14) }, (_, index) => FIRST_SEED + index);

const dir = mkdtempSync(join(tmpdir(), 'firstseen-test-'));
let backend;

beforeAll(async () => {
  backend = await EmbeddedBackend.create(join(dir, 'state'));
  vi.spyOn(process.stderr, 'write').mockReturnValue(true);
});

afterAll(async () => {
  await backend.close();
  rmSync(dir, { recursive: true });
});

/** The key's column may be spelled loosely in a header. */
async function fileOf(path, records, { pick }, rules) {
  const format = pick('jsonl', 'json', 'csv', 'tsv', 'parquet');
  const rows = records.map(({ written }) => written);
  const file = `${path}.${format}`;
  const header = Object.keys(rows[0]).map((name) => (name === 'id' && rules.key ? pick('id', 'ID') : name));
  if (format === 'jsonl') writeFileSync(file, jsonLines(rows));
  else if (format === 'json') writeFileSync(file, JSON.stringify(rows));
  else if (format === 'parquet') {
    writeFileSync(`${path}.jsonl`, jsonLines(rows.map((row) => ({ ...row, id: String(row.id) }))));
    await deduplicate([`${path}.jsonl`], { out: file }, parseStream('copy', {}));
  } else {
    const delimiter = format === 'tsv' ? '\t' : pick(',', ';');
    const lineOf = (cells) => cells.map((cell) => (cell === null ? '' : `"${cell}"`)).join(delimiter);
    writeFileSync(file, [header, ...rows.map(Object.values)].map(lineOf).join('\n'));
  }
  return file;
}

const PUBLISHED_MS = Date.UTC(2026, 4, 1);

/** Each step declares other columns, which must change nothing. */
function streamOf(name, { rules, random }) {
  const columns = random.pick({}, { weight: 'string' }, { Name: 'string', part: 'integer' });
  return parseStream(name, { ...rules, columns });
}

async function runWithState(stream, file, [first]) {
  const publishedAt = new Date(PUBLISHED_MS + first.written.line).toISOString();
  const flags = { out: join(dir, 'new.jsonl'), state: backend.database.dir, publishedAt };
  return backend.database.main.transaction(async () => {
    const state = await openStream(backend, stream);
    return deduplicate([file], flags, state.stream, state);
  });
}

/** In messages of any size. Where there are ranks, the messages arrive in any order. */
async function serve(stream, records, { below }) {
  const pipeline = await openPipeline(stream, backend, { runtime: { ...realRuntime, log: () => undefined } });
  const messages = [];
  for (const rest = [...records]; rest.length > 0;) {
    const rows = rest.splice(0, 1 + below(8)).map(({ written }) => written);
    const publishedAt = BigInt(PUBLISHED_MS + rows[0].line) * 1000n;
    const message = { id: `${rows[0].line}`, publishedAt, attributes: {}, data: Buffer.from(JSON.stringify(rows)) };
    messages.splice(stream.keep === 'first' ? messages.length : below(messages.length + 1), 0, message);
  }
  while (messages.length > 0) {
    await Promise.all(
      messages.splice(0, stream.keep === 'first' ? 1 : 1 + below(3)).map((each) => pipeline.accept(each)),
    );
  }
}

test.each(SEEDS)('seed %i: run, run --state, serve and a mix all give what the reference does', async (seed) => {
  const scenario = scenarioOf(seed);
  const { rules, records, parts, random } = scenario;
  const expected = expectedOf(rules, records);
  const versionsIn = (jsons) => jsons.map((json) => versionOf(rules, records[JSON.parse(json).line])).sort();
  const files = [];
  for (const [index, part] of parts.entries())
    files.push(await fileOf(join(dir, `${seed}-${index}`), part, random, rules));

  const out = join(dir, 'kept.jsonl');
  const tally = await deduplicate(files, { out }, streamOf('alone', scenario));
  expect(tally.counts).toMatchObject(expected.counts);
  expect(versionsIn(readFileSync(out, 'utf8').split('\n').filter(Boolean))).toEqual(expected.current);

  const routes = { state: () => true, serve: () => false, mix: (index) => (index + seed) % 2 === 0 };
  for (const [route, isRun] of Object.entries(routes)) {
    const name = `${route}_${seed}`;
    for (const [index, part] of parts.entries()) {
      const stream = streamOf(name, scenario);
      await (isRun(index) ? runWithState(stream, files[index], part) : serve(stream, part, random));
    }
    const rows = await backend.database.main.query({ sql: `SELECT _payload FROM ${name}_current` });
    expect(versionsIn(rows.map(({ _payload }) => _payload)), route).toEqual(expected.current);
    const [{ stored, deliveries }] = await backend.database.main.query({
      sql: `SELECT COUNT(*) AS stored, COUNT(DISTINCT _delivery) AS deliveries
        FROM (SELECT _delivery FROM ${name} UNION ALL SELECT _delivery FROM ${name}_dropped)`,
    });
    expect([stored, deliveries].map(Number), route).toEqual([records.length, records.length]);
  }
});
