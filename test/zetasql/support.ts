import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect } from 'vitest';
import { COLUMN_TYPES } from '../../shared/config/rules.js';
import { controlTotalsSchema } from '../../shared/reconcile/tables.js';
import { ledgerSchema, tableSchema } from '../../shared/tables/schema.js';
import { duckDbSql, googleSql } from '../../shared/tables/sql.js';
import { ROOT } from '../support/cli.js';
import { reportMissing } from '../support/missing.js';
import { startAnalyser } from './analyser.mjs';
import { isInstalled } from './locate.mjs';

export const DATASET = 'my-project.firstseen';
export const dialect = googleSql(DATASET);

export const KEEPS = [{ keep: 'first' }, { keep: 'earliest', orderBy: 'n' }, { keep: 'latest', orderBy: 'n' }];

/** A column of each type, and some named like the table `e` or like keywords. */
export const TYPED = {
  columns: { ...Object.fromEntries(COLUMN_TYPES.map((type) => [type, type])), e: 'integer', select: 'string' },
  totals: {
    sum: ['integer', 'numeric', 'float', 'e'],
    by: [...COLUMN_TYPES.filter((type) => type !== 'json'), 'select'],
  },
};

export const schemasOf = (streams) => [
  ...streams.flatMap((stream) => [tableSchema(stream), ledgerSchema(stream)]),
  ...streams.map((stream) => ({ ...tableSchema(stream), name: `${stream.name}_current` })),
  controlTotalsSchema(streams),
];

/** A `describe` with ZetaSQL running. `define` gets `analyserOver(schemas)`, which resolves to `analyse(statement)`. */
export function describeWithZetaSql(define) {
  if (!isInstalled()) reportMissing('the GoogleSQL analysis', 'Run "npm test", which installs it');
  describe.runIf(isInstalled())('ZetaSQL', () => {
    let analyser;
    beforeAll(async () => {
      analyser = await startAnalyser(DATASET);
    });
    afterAll(() => analyser?.stop());
    define((schemas) => analyser.over(schemas));
  });
}

export async function expectAccepted(analyse, statements) {
  const distinct = new Map(statements.map((statement) => [statement.sql, statement]));
  for (const statement of distinct.values()) await expect(analyse(statement), statement.sql).resolves.toBeUndefined();
}

/**
 * Runs `exercise(warehouse)` on DuckDB, and again in GoogleSQL on DuckDB's answers, so that it takes the same
 * branches. Returns the second run's statements, each with the `site` that issued it.
 */
export async function statementsOf(duckDb, exercise) {
  const answers = [];
  const noting = (method) => (statement) => {
    answers.push(duckDb[method](statement));
    return answers.at(-1);
  };
  await exercise({ dialect: duckDbSql, query: noting('query'), execute: noting('execute') });

  const statements = [];
  const answer = (statement) => {
    const [site] = /shared\/.*:\d+/.exec(new Error().stack.replaceAll('\\', '/'));
    statements.push({ ...statement, site });
    return answers.shift();
  };
  await exercise({ dialect, query: answer, execute: answer });
  return statements;
}

/** The file of each place that issued one of `statements`, sorted. */
export function sitesOf(statements) {
  return [...new Set(statements.map(({ site }) => site))].map((site) => site.split(':')[0]).sort();
}

/** The file of each call to a warehouse in the source files that `isCounted`, sorted. */
export function callsIn(isCounted) {
  return ['shared', 'functions', 'cli']
    .flatMap((top) => readdirSync(join(ROOT, top), { recursive: true }).map((path) => `${top}/${path}`))
    .map((path) => path.replaceAll('\\', '/'))
    .filter((path) => path.endsWith('.ts') && isCounted(path))
    .flatMap((path) => {
      const calls = readFileSync(join(ROOT, path), 'utf8').match(/warehouse\s*\.(query|execute)\(/g) ?? [];
      return calls.map(() => path);
    })
    .sort();
}
