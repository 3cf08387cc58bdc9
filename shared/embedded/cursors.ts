// Results that are read a page at a time. A streamed result that fails just ends, so each is kept in a temporary
// table, which DuckDB spills to disk.
import type { Row } from '../tables/rows.js';
import type { Statement } from '../tables/sql.js';
import type { Database } from './database.js';

const PAGE_ROWS = 5000;
const PAGE_BYTES = 8 * 2 ** 20;

/** `PagedWarehouse.pages`, on a connection of its own. */
export async function* pagesOf(database: Database, statement: Statement): AsyncGenerator<Row[], undefined> {
  const session = await database.openSession();
  try {
    await session.execute({ ...statement, sql: `CREATE TEMP TABLE _result AS ${statement.sql}` });
    for (let first = 0; ;) {
      const sizes = await session.query({
        sql: `SELECT strlen(CAST(_result AS VARCHAR)) AS bytes FROM _result WHERE ${rowsFrom(first, PAGE_ROWS)}`,
      });
      if (sizes.length === 0) return;
      const count = rowsThatFit(sizes);
      yield await session.query({ sql: `FROM _result WHERE ${rowsFrom(first, count)}` });
      first += count;
    }
  } finally {
    await session.close();
  }
}

const rowsFrom = (first: number, count: number) => `rowid >= ${first} AND rowid < ${first + count} ORDER BY rowid`;

/** At least one. */
function rowsThatFit(sizes: Row[]): number {
  let bytes = 0;
  const last = sizes.findIndex((size) => (bytes += Number(size.bytes)) >= PAGE_BYTES);
  return last === -1 ? sizes.length : last + 1;
}

/** A reader that has been killed never closes its cursor. */
const IDLE_MS = 10 * 60_000;

/** Open results by number, so that another process can read them. */
export class Cursors {
  private readonly open = new Map<number, { pages: AsyncGenerator<Row[], undefined>; timer: NodeJS.Timeout }>();
  private lastId = 0;

  constructor(private readonly database: Database) {}

  start(statement: Statement): number {
    const id = ++this.lastId;
    const timer = setTimeout(() => void this.close(id), IDLE_MS).unref();
    this.open.set(id, { pages: pagesOf(this.database, statement), timer });
    return id;
  }

  /** Undefined at the end. */
  async next(id: number): Promise<Row[] | undefined> {
    const cursor = this.open.get(id);
    if (!cursor) throw new Error('a result was left unread for too long');
    cursor.timer.refresh();
    return (await cursor.pages.next()).value;
  }

  async close(id: number): Promise<void> {
    const cursor = this.open.get(id);
    this.open.delete(id);
    clearTimeout(cursor?.timer);
    await cursor?.pages.return(undefined);
  }
}
