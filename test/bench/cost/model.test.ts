// Runs the cost model small, so that a change to the code that it counts cannot break it unnoticed.
import { beforeAll, describe, expect, it } from 'vitest';
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { microsOf } from '../../../dist/shared/records/time.js';
import { START_MS } from './assumptions.mjs';
import { dollarsPerMillion, SETUPS } from './dollars.mjs';
import { caseAt, runModel } from './model.mjs';
import { bytesBilled, tablesAfter } from './query-bytes.mjs';
import { dialect } from './services.mjs';
import { tablesOf } from './tables.mjs';
import { targetsOf } from './targets.mjs';

describe('the cost model', () => {
  let model;
  beforeAll(async () => {
    const loads = [1000, 10_000].map((rate) => ({ rate, perMessage: 1, events: 1000 }));
    model = await runModel({ loads, backlogEvents: 200, lookupBudgetGib: 40 });
  });

  it('counts a claim for each key, a receipt for each batch, and no stored log', () => {
    const { perEvent } = caseAt(model.cases, 1000).steady;
    expect(perEvent.of('writes') - perEvent.of('receipts')).toBeCloseTo(0.8);
    expect(perEvent.of('excludedLogs')).toBeGreaterThan(1);
    expect(perEvent.of('storedLogs')).toBe(0);
  });

  it('prices a million requests at 40 cents, and at nothing under instance billing', () => {
    const requests = (setup) => dollarsPerMillion(caseAt(model.cases, 1000), setup).lines['Cloud Run requests'];
    expect(requests(SETUPS.default)).toBeCloseTo(0.4);
    expect(requests(SETUPS.enterprise)).toBe(0);
  });

  it('bills the named columns of whole days, and every column for a DELETE', () => {
    const { steady } = caseAt(model.cases, 1000);
    const tables = tablesAfter(steady, START_MS - 10 * DAY_MS, START_MS);
    const parameters = { from: { value: microsOf(START_MS - DAY_MS) } };
    const from = `FROM ${dialect.table('payments')} WHERE _event_time >= @from`;
    const rows = 1.5 * 86_400 * 1000 * 0.8;
    const billedPerRow = (sql) => bytesBilled({ sql, parameters }, dialect, tables) / rows;
    expect(billedPerRow(`SELECT _key ${from}`)).toBeCloseTo(34 + 8);
    expect(billedPerRow(`DELETE ${from}`)).toBeGreaterThan(400);
  });

  it("has reconciliation check a day's receipts and repair its extra row", () => {
    const { regular, full, checkedShare, perEvent } = caseAt(model.cases, 1000).checks;
    expect(checkedShare).toBe(1);
    expect(regular.map((run) => run.check('unique').status)).toEqual(['repaired', ...Array(23).fill('passed')]);
    expect(perEvent.of('dmlBytes')).toBeGreaterThan(0);
    expect(full.report.status).toBe('passed');
  });

  it('looks up only the older backlog, until the budget is spent', () => {
    const { weekOld, monthOld } = model.backlog;
    expect(weekOld.of('lookups')).toBe(0);
    expect(monthOld.of('lookups')).toBe(1);
    expect(monthOld.of('replayBytes')).toBeGreaterThan(0);
  });

  it('has a number for every figure that it prints', () => {
    const printed = [tablesOf(model.cases), ...targetsOf(model).map(({ text }) => text)].join('\n');
    expect(printed).toContain('a million in all');
    expect(printed).not.toMatch(/NaN|undefined|Infinity/);
  });
});
