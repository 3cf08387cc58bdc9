// An emulator accepts SQL that BigQuery refuses, so every statement also goes through Google's own analyser.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { reportMissing } from '../support/missing.js';
import { parseRules } from '../../shared/config/parse.js';
import { COLUMN_TYPES } from '../../shared/config/rules.js';
import { absentKeys, checkCompleteByLedger } from '../../shared/reconcile/complete-sql.js';
import { explain } from '../../shared/operations/explain.js';
import { replayLedger } from '../../shared/operations/replay.js';
import { reconcile } from '../../shared/reconcile/run.js';
import { controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { lookUp } from '../../shared/tables/lookup.js';
import { ledgerSchema, tableSchema } from '../../shared/tables/schema.js';
import { duckDbSql, googleSql } from '../../shared/tables/sql.js';
import { viewsOf } from '../../shared/tables/views.js';
import { NOW, stateWith } from '../reconcile/state.js';
import { ROOT } from '../support/cli.js';
import { startAnalyser } from './analyser.mjs';
import { isInstalled } from './locate.mjs';

const DATASET = 'my-project.firstseen';
const dialect = googleSql(DATASET);

/** A column of each type, and some named like the table or like keywords. */
const TYPED = {
  columns: { ...Object.fromEntries(COLUMN_TYPES.map((type) => [type, type])), e: 'integer', select: 'string' },
  totals: {
    sum: ['integer', 'numeric', 'float', 'e'],
    by: [...COLUMN_TYPES.filter((type) => type !== 'json'), 'select'],
  },
};

const schemasOf = (streams) => [
  ...streams.flatMap((stream) => [tableSchema(stream), ledgerSchema(stream)]),
  ...streams.map((stream) => ({ ...tableSchema(stream), name: `${stream.name}_current` })),
  controlTotalsSchema(streams),
];

/** Everything that the product does with a warehouse. */
async function exercise(warehouse, { stream, runtime }) {
  const seenSet = () => ({ receipts: async () => [], claimRange: async () => [] });
  const engine = { warehouse, append: async () => undefined };
  const key = '0'.repeat(32);
  for (const full of [false, true]) {
    const report = await reconcile({ ...engine, seenSet }, [stream], { full, withHours: true }, runtime);
    expect([report.errors, report.streams[0].checks.filter(({ status }) => status === 'error')]).toEqual([[], []]);
    const [since, spans] = full ? [] : [0n, [0n, 5n].map((from) => ({ from, to: from + 1n }))];
    await lookUp(warehouse, stream, [key], spans);
    await absentKeys(warehouse, stream)([key], spans);
    await checkCompleteByLedger(warehouse, stream, { since });
    await replayLedger(warehouse, stream, undefined, { reasons: ['rejected'], since, dryRun: true });
  }
  await explain(engine, stream, [{ key }], { limit: 1, nowMs: 0 });
}

/** Runs it all on DuckDB, with faults planted, and again in GoogleSQL on DuckDB's answers, so that no branch is missed. */
async function statementsUnder(options) {
  const thresholds = { rejected: 0, conflict: 0 };
  const state = await stateWith({ e: { key: ['id'], time: 'at', thresholds, ...options } });
  await state.sendEach(...[1, 2, 0].map((n) => ({ id: 'a', n, at: NOW })), { id: null });
  await state.double('TRUE');
  await state.double('TRUE', ["'other' AS _fingerprint"]);
  await state.engine.append(controlTotalsSchema(state.streams), []);

  const [answers, statements] = [[], []];
  const noting = (method) => (statement) => answers[answers.push(state.engine.warehouse[method](statement)) - 1];
  await exercise({ dialect: duckDbSql, query: noting('query'), execute: noting('execute') }, state);
  const answer = (statement) => {
    statements.push({ ...statement, site: /shared\/.*:\d+/.exec(new Error().stack.replaceAll('\\', '/'))[0] });
    return answers.shift();
  };
  await exercise({ dialect, query: answer, execute: answer }, state);
  return { statements, streams: state.streams };
}

test('the statements that are analysed come from every place that issues one', async () => {
  const { statements } = await statementsUnder({});
  const sites = [...new Set(statements.map(({ site }) => site))].map((site) => site.split(':')[0]);
  const calls = ['shared', 'functions', 'cli']
    .flatMap((top) => readdirSync(join(ROOT, top), { recursive: true }).map((path) => `${top}/${path}`))
    .map((path) => path.replaceAll('\\', '/'))
    .filter((path) => path.endsWith('.ts') && !path.startsWith('shared/embedded/'))
    .flatMap((path) => {
      const found = readFileSync(join(ROOT, path), 'utf8').match(/warehouse\s*\.(query|execute)\(/g) ?? [];
      return found.map(() => path);
    });
  expect(sites.sort()).toEqual(calls.sort());
});

if (!isInstalled()) reportMissing('the GoogleSQL analysis', 'Run "node test/zetasql/install.mjs"');

describe.runIf(isInstalled())('ZetaSQL', () => {
  let analyser;
  beforeAll(async () => {
    analyser = await startAnalyser(DATASET);
  });
  afterAll(() => analyser?.stop());

  const KEEPS = [{ keep: 'first' }, { keep: 'earliest', orderBy: 'n' }, { keep: 'latest', orderBy: 'n' }];

  test.each(
    KEEPS.flatMap((keep) => [
      [keep, 'no', {}],
      [keep, 'all', TYPED],
    ]),
  )('accepts every statement under %j, with %s column types', async (keep, _, columns) => {
    const { statements, streams } = await statementsUnder({ ...keep, ...columns });
    const analyse = await analyser.over(schemasOf(streams));
    for (const statement of statements) await expect(analyse(statement), statement.sql).resolves.toBeUndefined();
  });

  test.each(KEEPS)('accepts the current and join views under %j', async (keep) => {
    const stream = { key: ['e'], ...TYPED, ...keep };
    const rules = parseRules({
      streams: { e: stream, from: stream },
      joins: { j: { from: 'e', to: 'from', match: { e: 'e' } } },
    });
    const analyse = await analyser.over(schemasOf(rules.streams));
    const views = viewsOf(rules, dialect);
    expect(views).toHaveLength(3);
    for (const { sql } of views)
      await expect(analyse({ sql: `CREATE VIEW v AS ${sql}` }), sql).resolves.toBeUndefined();
  });

  test('rejects mistakes planted in those statements', async () => {
    const { statements, streams } = await statementsUnder(TYPED);
    const analyse = await analyser.over(schemasOf(streams));
    const mistakes = [
      ['_fingerprint', '_fingerprints', /Unrecognized name/],
      ['.e_dropped`', '.e_ledger`', /Table not found/],
      ['UNIX_MICROS', 'epoch_us', /Function not found/],
      ['AS NUMERIC', 'AS DOUBLE PRECISION', /Syntax error/],
      ['`select`', 'select AS', /Syntax error/],
      ['GROUP BY _hour, _outcome', 'GROUP BY _hour', /neither grouped nor aggregated/],
      ['_event_time >= @', '_key >= @', /No matching signature/],
      ['IN UNNEST(@p', 'IN UNNEST(@q', /parameter .* not found/],
      [', _reason, _detail, _dropped_at)', ', _reason, _dropped_at, _detail)', /cannot be inserted/],
    ];
    for (const [right, wrong, message] of mistakes) {
      const statement = statements.find(({ sql }) => sql.includes(right));
      await expect(analyse({ ...statement, sql: statement.sql.replace(right, wrong) }), wrong).rejects.toThrow(message);
    }
  });
});
