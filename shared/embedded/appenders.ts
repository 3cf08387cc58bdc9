import type { DuckDBAppender, DuckDBConnection } from '@duckdb/node-api';
import type { Row } from '../tables/rows.js';
import type { Field } from '../tables/schema.js';
import { appendCell } from './values.js';

/** A table's columns in stored order; undefined for one that the rules have dropped. */
export type Layout = (Field | undefined)[];

/** Counted in appends and not rows, since callers bound an append's bytes. */
const APPENDS_PER_FLUSH = 16;

/** A transaction's appenders. They stay open, as each flush costs more the larger the transaction has grown. */
export class Appenders {
  private readonly open = new Map<string, { appender: DuckDBAppender; appends: number }>();

  constructor(private readonly connection: DuckDBConnection) {}

  async append(table: string, layout: Layout, rows: readonly Row[]): Promise<void> {
    const entry = this.open.get(table) ?? { appender: await this.connection.createAppender(table), appends: 0 };
    this.open.set(table, entry);
    const { appender } = entry;
    for (const row of rows) {
      for (const field of layout) appendCell(appender, field && row[field.name], field?.type ?? 'string');
      appender.endRow();
    }
    if (++entry.appends % APPENDS_PER_FLUSH === 0) appender.flushSync();
  }

  /** Puts the rows into the transaction, where statements see them. */
  flush(): void {
    for (const { appender } of this.open.values()) appender.flushSync();
    this.discard();
  }

  /** An appender left with rows would write them when it is collected, outside any transaction. */
  discard(): void {
    for (const { appender } of this.open.values()) {
      appender.clear();
      appender.closeSync();
    }
    this.open.clear();
  }
}
