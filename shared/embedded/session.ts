import { Mutex } from 'async-mutex';
import type { DuckDBConnection, DuckDBResult, DuckDBType, DuckDBValue } from '@duckdb/node-api';
import { messageOf, Outage } from '../errors.js';
import type { Row } from '../tables/rows.js';
import type { Field, TableSchema } from '../tables/schema.js';
import { duckDbSql, type Statement, type Warehouse } from '../tables/sql.js';
import { Appenders, type Layout } from './appenders.js';
import { bind, cellOf } from './values.js';

/** One DuckDB connection. Its calls run one at a time, since they share its transaction. */
export class Session implements Warehouse {
  readonly dialect = duckDbSql;
  private readonly mutex = new Mutex();
  private readonly layouts = new Map<string, Layout>();
  private readonly appenders: Appenders;
  private inTransaction = false;

  constructor(private readonly connection: DuckDBConnection) {
    this.appenders = new Appenders(connection);
  }

  query(statement: Statement): Promise<Row[]> {
    return this.inTurn(async () => rowsOf(await this.run(statement)));
  }

  execute(statement: Statement): Promise<number> {
    return this.inTurn(async () => (await this.run(statement)).rowsChanged);
  }

  /** Everything that the session does during `work` commits at its end, or not at all. */
  async transaction<T>(work: () => Promise<T>): Promise<T> {
    await this.execute({ sql: 'BEGIN' });
    this.inTransaction = true;
    try {
      const result = await work();
      await this.execute({ sql: 'COMMIT' });
      return result;
    } catch (error) {
      await this.inTurn(() => this.rollBack());
      throw error;
    } finally {
      this.inTransaction = false;
    }
  }

  /** Creates the table, or adds the columns that it lacks. */
  async ensureTable({ name, fields }: TableSchema, lifetime: 'TEMP' | '' = ''): Promise<void> {
    const table = duckDbSql.table(name);
    const define = (field: Field) => `${duckDbSql.column(field.name)} ${duckDbSql.type(field.type)}`;
    await this.execute({ sql: `CREATE ${lifetime} TABLE IF NOT EXISTS ${table} (${fields.map(define).join(', ')})` });
    const stored = (await this.query({ sql: `DESCRIBE ${table}` })).map((row) =>
      (row.column_name as string).toLowerCase(),
    );
    const added = fields.filter((field) => !stored.includes(field.name.toLowerCase()));
    for (const field of added) await this.execute({ sql: `ALTER TABLE ${table} ADD COLUMN ${define(field)}` });
    const kept = stored.map((column) => fields.find((field) => field.name.toLowerCase() === column));
    this.layouts.set(name, [...kept, ...added]);
  }

  /** Appends all the rows or none, to a table that `ensureTable` has seen. */
  append(table: string, rows: readonly Row[]): Promise<void> {
    const layout = this.layouts.get(table);
    if (!layout) throw new Error(`${table} was appended to before it was ensured`);
    return this.inTurn(async () => {
      if (this.inTransaction) return this.appenders.append(table, layout, rows);
      await this.connection.run('BEGIN');
      try {
        await this.appenders.append(table, layout, rows);
        await this.run({ sql: 'COMMIT' });
      } catch (error) {
        await this.rollBack();
        throw error;
      }
    });
  }

  close(): Promise<void> {
    return this.mutex.runExclusive(() => Promise.resolve(this.connection.closeSync()));
  }

  private run(statement: Statement): Promise<DuckDBResult> {
    this.appenders.flush();
    return this.connection.run(statement.sql, ...bound(statement));
  }

  private async rollBack(): Promise<void> {
    this.appenders.discard();
    // A commit that failed has rolled back already.
    await this.connection.run('ROLLBACK').catch(() => undefined);
  }

  private async inTurn<T>(task: () => Promise<T>): Promise<T> {
    try {
      return await this.mutex.runExclusive(task);
    } catch (cause) {
      throw new Outage(`the embedded engine failed: ${messageOf(cause)}`, { cause });
    }
  }
}

function bound({ parameters = {} }: Statement): [Record<string, DuckDBValue>?, Record<string, DuckDBType>?] {
  const entries = Object.entries(parameters).map(([name, parameter]) => [name, bind(parameter)] as const);
  if (entries.length === 0) return [];
  return [
    Object.fromEntries(entries.map(([name, [value]]) => [name, value])),
    Object.fromEntries(entries.map(([name, [, type]]) => [name, type])),
  ];
}

async function rowsOf(result: DuckDBResult): Promise<Row[]> {
  const names = result.columnNames();
  const types = result.columnTypes();
  return (await result.getRows()).map((values) => {
    const row: Row = {};
    values.forEach((value, column) => (row[names[column] as string] = cellOf(value, types[column] as DuckDBType)));
    return row;
  });
}
