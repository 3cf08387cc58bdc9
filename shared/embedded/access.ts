import type { RulesStore } from '../dedupe/stores.js';
import type { SchemaSource } from '../records/decode/decoder.js';
import { duckDbSql, type PagedWarehouse } from '../tables/sql.js';
import { EmbeddedBackend } from './backend.js';
import { Database, untilUnlocked } from './database.js';
import { operationsOn, type Operations } from './operations.js';
import { rulesStore } from './rules-store.js';
import { sharedOperations } from './socket.js';

export interface StateAccess extends Pick<Operations, 'select' | 'streams' | 'append' | 'accept' | 'prepareErasure'> {
  readonly warehouse: PagedWarehouse;
  readonly rules: RulesStore;
  /** The columns that a table has, which may be more than the rules declare. */
  columnsOf: (table: string) => Promise<string[]>;
  close: () => Promise<void>;
}

export interface AccessOptions {
  write: boolean;
  /** For streams whose messages name a Pub/Sub schema. */
  schemas?: SchemaSource;
}

/** Opens an existing state: through `serve` if that holds it, and otherwise directly. */
export function accessState(dir: string, { write, schemas }: AccessOptions): Promise<StateAccess> {
  return untilUnlocked(dir, async () => {
    const shared = await sharedOperations(dir);
    if (shared) return accessThrough(shared);
    const database = await Database.tryOpen(dir, write ? 'write' : 'read');
    if (!database) return undefined;
    const backend = new EmbeddedBackend(database, schemas);
    return accessThrough(operationsOn(backend), () => (write ? backend.close() : database.close()));
  });
}

export function accessThrough(operations: Operations, close = () => Promise.resolve()): StateAccess {
  const { select, streams, append, accept, prepareErasure } = operations;
  const warehouse = warehouseOver(operations);
  const columnsOf = async (table: string) => {
    const columns = await warehouse.query({ sql: `DESCRIBE ${duckDbSql.table(table)}` });
    return columns.map((column) => String(column.column_name));
  };
  return { warehouse, rules: rulesStore(warehouse), columnsOf, select, streams, append, accept, prepareErasure, close };
}

function warehouseOver({ query, execute, openCursor, readCursor, closeCursor }: Operations): PagedWarehouse {
  return {
    dialect: duckDbSql,
    query,
    execute,
    async *pages(statement) {
      const cursor = await openCursor(statement);
      try {
        for (let page = await readCursor(cursor); page; page = await readCursor(cursor)) yield page;
      } finally {
        await closeCursor(cursor);
      }
    },
  };
}
