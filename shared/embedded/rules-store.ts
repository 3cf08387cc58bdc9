import { checkNames } from '../config/parse.js';
import type { GuardedRulesStore } from '../dedupe/remembered-rules.js';
import type { Warehouse } from '../tables/sql.js';
import { isUnused } from './unused-stream.js';

/** A stream's text is its own version. */
export function rulesStore(warehouse: Warehouse): GuardedRulesStore {
  const text = (value: string) => ({ type: 'string' as const, value });
  const list = async () => {
    const rows = await warehouse.query({ sql: 'SELECT stream, text FROM _rules' });
    return new Map(rows.map((row) => [String(row.stream), String(row.text)]));
  };
  return {
    list,
    isUnused: (stream) => isUnused(warehouse, stream),
    async read(stream) {
      const found = (await list()).get(stream);
      return found === undefined ? undefined : { text: found, version: found };
    },
    async write(stream, next, replaces) {
      // Streams of earlier runs hold their table names too.
      checkNames([...new Set([...(await list()).keys(), stream])], []);
      const parameters = { stream: text(stream), next: text(next) };
      const changed = await warehouse.execute(
        replaces === undefined
          ? {
              sql: 'INSERT INTO _rules SELECT $stream, $next WHERE $stream NOT IN (SELECT stream FROM _rules)',
              parameters,
            }
          : {
              sql: 'UPDATE _rules SET text = $next WHERE stream = $stream AND text = $old',
              parameters: { ...parameters, old: text(replaces) },
            },
      );
      return changed === 1;
    },
  };
}
