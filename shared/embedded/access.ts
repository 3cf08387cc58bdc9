import { duckDbSql, type Warehouse } from '../tables/sql.js';
import { EmbeddedBackend } from './backend.js';
import { Database, untilUnlocked } from './database.js';
import { operationsOn, type Operations } from './operations.js';
import { sharedOperations } from './socket.js';

export interface StateAccess extends Omit<Operations, 'query' | 'execute'> {
  readonly warehouse: Warehouse;
  close: () => Promise<void>;
}

/** Opens an existing state: through `serve` if that holds it, and otherwise directly. */
export function accessState(dir: string, { write }: { write: boolean }): Promise<StateAccess> {
  return untilUnlocked(dir, async () => {
    const shared = await sharedOperations(dir);
    if (shared) return accessThrough(shared);
    const database = await Database.tryOpen(dir, write ? 'write' : 'read');
    return database && accessThrough(operationsOn(new EmbeddedBackend(database)), () => database.close());
  });
}

export function accessThrough({ query, execute, ...others }: Operations, close = () => Promise.resolve()): StateAccess {
  return { ...others, warehouse: { dialect: duckDbSql, query, execute }, close };
}
