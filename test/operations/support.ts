import { join } from 'node:path';
import { withRoutedFiles } from '../../cli/backfill/backfill.js';
import { parseStream } from '../../shared/config/parse.js';
import { deliver } from '../../shared/operations/bulk/deliver.js';
import { erase } from '../../shared/operations/forget/erase.js';
import { findSubject } from '../../shared/operations/forget/subject.js';
import { openDecoder } from '../../shared/records/decode/decoder.js';
import { jsonLines, scratch } from '../support/cli.js';

/** The records that a stream would find in published messages. */
export async function arrivalsIn(messages, stream = parseStream('e', {})) {
  const decode = await openDecoder(stream);
  const arrivals = [];
  for (const message of messages) arrivals.push(...(await decode({ ...message, id: 'new', publishedAt: 0n })));
  return arrivals;
}

/** A warehouse that notes each statement. */
export function recording(warehouse) {
  const statements = [];
  const noting = (method) => (statement) => {
    statements.push(statement);
    return warehouse[method](statement);
  };
  const { dialect } = warehouse;
  return {
    statements,
    warehouse: { dialect, query: noting('query'), execute: noting('execute'), pages: noting('pages') },
  };
}

export const stagingSchema = (name, columns) => ({
  name,
  fields: columns.map((column) => ({ name: column, type: 'string' })),
});

/** What settling in bulk needs, on an embedded state. It has no claims, and notes the receipts that it is given. */
export function bulkOn({ engine, runtime }) {
  const batches = [];
  const receipts = [];
  return {
    warehouse: engine.warehouse,
    runtime,
    receipts,
    spill: { put: async (items) => batches.push(items), read: () => batches },
    claims: {
      read: async () => new Map(),
      readReceipts: async () => new Map(),
      writeReceipt: async (receipt) => receipts.push(receipt),
    },
    staging: {
      async load(table, columns, lines) {
        let text = '';
        for await (const piece of lines) text += piece;
        const rows = text.split('\n').filter(Boolean);
        await engine.append(
          stagingSchema(table, columns),
          rows.map((row) => JSON.parse(row)),
        );
        return rows.length;
      },
      drop: (table) => engine.warehouse.execute({ sql: `DROP TABLE IF EXISTS "${table}"` }),
    },
  };
}

/** Backfills records, or a file's text, as the command does. `stores` are for `deliver`. */
export function backfill(stores, stream, records) {
  const dir = scratch({ 'history.jsonl': typeof records === 'string' ? records : jsonLines(records) });
  const input = { paths: [join(dir, 'history.jsonl')], flags: {}, stream, runtime: stores.runtime };
  return withRoutedFiles(input, async (routes) => ({
    inBulk: routes.staged.count,
    published: routes.published.count,
    ...(await deliver(stores, stream, routes, {})),
  }));
}

/** Finds and erases, as the command does with --yes. Returns the matches. */
export async function forget(stores, stream, subject, nowMs = 0) {
  const matches = await findSubject({ warehouse: stores.warehouse, stream }, subject);
  await erase(stores, stream, matches, nowMs);
  return matches;
}

/**
 * Calls `attempt(wrap)` until it ends without a fault. The methods of what it wraps count as steps, and attempt number
 * n dies just after step n has had its effect. `afterEach` is called after each death. Returns their number.
 */
export async function dyingAtEachStep(attempt, afterEach) {
  const death = new Error('killed');
  for (let fatalPoint = 0; ; fatalPoint++) {
    let point = 0;
    const step =
      (target, name) =>
      async (...args) => {
        const result = await target[name](...args);
        if (point++ === fatalPoint) throw death;
        return result;
      };
    const wrap = (target, ...names) =>
      Object.assign(Object.create(target), Object.fromEntries(names.map((name) => [name, step(target, name)])));
    try {
      await attempt(wrap);
      return fatalPoint;
    } catch (error) {
      if (error !== death) throw error;
      await afterEach();
    }
  }
}
