// The statements of the pipeline, the views and reconciliation. Operations have a file of their own.
import { expect, test } from 'vitest';
import { parseRules } from '../../shared/config/parse.js';
import { SqlCompleteTable } from '../../shared/reconcile/complete/table-sql.js';
import { reconcile } from '../../shared/reconcile/run.js';
import { controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { lookUp } from '../../shared/tables/lookup.js';
import { viewsOf } from '../../shared/tables/views.js';
import { NOW, stateWith } from '../reconcile/state.js';
import {
  callsIn,
  describeWithZetaSql,
  dialect,
  expectAccepted,
  KEEPS,
  schemasOf,
  sitesOf,
  statementsOf,
  TYPED,
} from './support.js';

const KEY = '0'.repeat(32);
const SPANS = [0n, 5n].map((from) => ({ from, to: from + 1n }));

/** Everything that reconciliation and lookups do with a warehouse. */
async function exercise(warehouse, { stream, runtime }) {
  const seenSet = () => ({ receipts: async () => [], claimRange: async () => [] });
  const engine = { warehouse, seenSet, append: async () => undefined };
  // The clock stands still, well after the rows were written, so that both runs of this take the same branches.
  const later = { ...runtime, nowMs: () => Date.parse(NOW) + 3_600_000 };
  for (const options of [{ withHours: true }, { full: true, scheduled: true }]) {
    const report = await reconcile(engine, [stream], options, later);
    expect([report.errors, report.streams[0].checks.filter(({ status }) => status === 'error')]).toEqual([[], []]);
  }
  const table = new SqlCompleteTable(warehouse, stream);
  for (const spans of [SPANS, undefined]) {
    await lookUp(warehouse, stream, [KEY], spans);
    await table.absent([KEY], spans);
  }
  await table.slices(SPANS, new Map([[-1, 2]]), 3);
  await table.batches(SPANS, [{ from: 1, until: 2 }]);
  await table.moved(0);
}

const collected = new Map();

/** With faults planted, so that no branch is missed. */
async function statementsUnder(options) {
  const id = JSON.stringify(options);
  if (collected.has(id)) return collected.get(id);
  const thresholds = { rejected: 0, conflict: 0 };
  const state = await stateWith({ e: { key: ['id'], time: 'at', thresholds, ...options } });
  await state.sendEach(...[1, 2, 0].map((n) => ({ id: 'a', n, at: NOW })), { id: null });
  await state.double('TRUE');
  await state.double('TRUE', ["'other' AS _fingerprint"]);
  await state.engine.append(controlTotalsSchema(state.streams), [{ stream: 'e', day: NOW.slice(0, 10), count: 1n }]);
  const statements = await statementsOf(state.engine.warehouse, (warehouse) => exercise(warehouse, state));
  collected.set(id, { statements, streams: state.streams });
  return collected.get(id);
}

/** These run only on DuckDB. */
const EMBEDDED_ONLY = /^shared\/reconcile\/(retention|embedded-checks|complete\/by-ledger)\.ts$/;

test('the statements that are analysed come from every place that issues one', async () => {
  const { statements } = await statementsUnder({ keep: 'first' });
  const isCounted = (path) => /^shared\/(reconcile|tables|dedupe)\//.test(path) && !EMBEDDED_ONLY.test(path);
  expect(sitesOf(statements)).toEqual(callsIn(isCounted));
});

describeWithZetaSql((analyserOver) => {
  const DELETES = { keep: 'latest', orderBy: ['n', 'at'], deleteWhen: { op: 'd' }, columns: { n: 'integer' } };
  const RAW = { format: 'raw', key: ['@attributes.id'], nullKeys: 'allow', time: undefined };

  test.each([...KEEPS, ...KEEPS.map((keep) => ({ ...keep, ...TYPED })), DELETES, RAW])(
    'accepts every statement under %j',
    async (options) => {
      const { statements, streams } = await statementsUnder(options);
      await expectAccepted(await analyserOver(schemasOf(streams)), statements);
    },
  );

  test.each([...KEEPS, DELETES])('accepts the current and join views under %j', async (keep) => {
    const stream = { key: ['e'], ...keep, ...TYPED };
    const rules = parseRules({
      streams: { e: stream, from: stream },
      joins: { j: { from: 'e', to: 'from', match: { e: 'e' } } },
    });
    const views = viewsOf(rules, dialect).map(({ sql }) => ({ sql: `CREATE VIEW v AS ${sql}` }));
    expect(views).toHaveLength(3);
    await expectAccepted(await analyserOver(schemasOf(rules.streams)), views);
  });

  test('rejects mistakes planted in those statements', async () => {
    const { statements, streams } = await statementsUnder({ keep: 'first', ...TYPED });
    const analyse = await analyserOver(schemasOf(streams));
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
