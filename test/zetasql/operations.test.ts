// Every statement of explain, replay, backfill and forget, and each table function, goes through Google's analyser.
import { expect, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { readsOf, withClaimedDays } from '../../shared/operations/bulk/reach.js';
import { SettleSql } from '../../shared/operations/bulk/settle-sql.js';
import { stagingFields } from '../../shared/operations/bulk/staging.js';
import { explain } from '../../shared/operations/explain.js';
import { erase } from '../../shared/operations/forget/erase.js';
import { findSubject } from '../../shared/operations/forget/subject.js';
import * as replaySql from '../../shared/operations/replay-sql.js';
import { betweenFunction } from '../../shared/tables/between.js';
import { currentView } from '../../shared/tables/views.js';
import { recording, stagingSchema } from '../operations/support.js';
import { describeWithZetaSql, dialect, expectAccepted, KEEPS, schemasOf, TYPED } from './support.js';

const KEY = '0'.repeat(32);
const SPANS = [0n, 5n].map((from) => ({ from, to: from + 1n }));

const STREAMS = [
  ...KEEPS.map((keep) => ({ ...keep, ...TYPED, time: 'at', window: '1d' })),
  { keep: 'latest', orderBy: 'n', deleteWhen: { op: 'd' }, columns: { id: 'string' } },
  { format: 'raw', key: ['@messageId'], per: '1h' },
  { window: 'forever' },
].map((options) => [options, parseStream('e', { key: ['id'], ...options })]);

function settleStatements(stream, reach) {
  const sql = new SettleSql(dialect, stream, '_staging', reach);
  return [
    sql.replacingWinners(),
    sql.winnersToForward(),
    sql.winnersToForward([KEY]),
    sql.reject([KEY], 'why'),
    sql.insertWinners(0n),
    sql.insertLosers(0n),
    sql.countLosers(0n),
    ...Object.values(readsOf(dialect, stream, reach, 0)).flat(),
  ];
}

const VALUES = {
  string: 'a',
  integer: 1,
  numeric: 1,
  float: 1,
  boolean: true,
  timestamp: '2026-01-01',
  date: '2026-01-01',
};

/** Those that no function returns. Each of forget's searches finds one row and one entry, so that both are erased. */
async function issuedStatements(stream, since) {
  const row = { _key: KEY, _delivery: 'd', _partition_time: 0n, _has_value: true, _is_winner: true, _payload: '' };
  const { warehouse, statements } = recording({
    dialect,
    query: async () => [],
    execute: async () => 1,
    pages: () => [[row]],
  });
  const columnsOf = async (table) =>
    schemasOf([stream])
      .find(({ name }) => name === table)
      .fields.map(({ name }) => name);
  const byColumn = stream.columns
    .filter(({ type }) => type !== 'json')
    .map(({ name, type }) => ({ where: `${name}=${VALUES[type]}` }));
  for (const subject of [{ values: ['a'], at: 0n }, ...byColumn]) {
    await erase({ warehouse, columnsOf }, stream, await findSubject({ warehouse, stream, since }, subject), 0);
  }
  await withClaimedDays(warehouse, stream, { staging: '_staging', reach: { spans: SPANS }, nowMs: 0 });
  await explain({ warehouse }, stream, [{ key: KEY }], { limit: 1, nowMs: 0, since, until: since });
  return statements;
}

async function statementsOf(stream) {
  const statements = [];
  for (const since of [undefined, 0n]) {
    const filter = { reasons: ['late'], since };
    statements.push(
      ...Object.values(replaySql).map((statement) => statement(dialect, stream, filter, SPANS)),
      ...settleStatements(stream, { spans: since === undefined ? undefined : SPANS, ledgerSince: since }),
      ...(await issuedStatements(stream, since)),
    );
  }
  const between = betweenFunction(stream, dialect);
  const parameters = between.arguments.map((name) => `${name} TIMESTAMP`).join(', ');
  return [
    ...statements,
    ...settleStatements(stream, { spans: [] }),
    { sql: `CREATE TABLE FUNCTION f(${parameters}) AS ${between.sql}` },
    { sql: `CREATE VIEW v AS ${currentView(stream, dialect).sql}` },
  ];
}

describeWithZetaSql((analyserOver) => {
  function analyserFor(stream) {
    const columns = stagingFields(stream).map(({ name }) => name);
    return analyserOver([...schemasOf([stream]), stagingSchema('_staging', columns)]);
  }

  test.each(STREAMS)('accepts every statement under %j', async (_, stream) => {
    await expectAccepted(await analyserFor(stream), await statementsOf(stream));
  });

  test('rejects mistakes planted in those statements', async () => {
    const [[, stream]] = STREAMS;
    const analyse = await analyserFor(stream);
    const statements = await statementsOf(stream);
    const mistakes = [
      ['CAST(_new.`integer` AS INT64)', '_new.`integer`', /cannot be inserted/],
      ['UNION DISTINCT', 'UNION', /Syntax error/],
      ['_to_time TIMESTAMP', '_until TIMESTAMP', /Unrecognized name/],
      ['`_payload` = NULL', '_payloads = NULL', /Unrecognized name/],
    ];
    for (const [right, wrong, message] of mistakes) {
      const statement = statements.find(({ sql }) => sql.includes(right));
      const sql = statement.sql.replace(right, wrong);
      await expect(analyse({ ...statement, sql }), wrong).rejects.toThrow(message);
    }
  });
});
