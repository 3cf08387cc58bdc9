import { ledgerName } from '../config/names.js';
import type { Warehouse } from '../tables/sql.js';

/** Whether no record of a stream has ever had a row, or lost to one. Its key can then still be corrected. */
export async function isUnused(warehouse: Warehouse, stream: string): Promise<boolean> {
  const { dialect } = warehouse;
  const hasRow = async (sql: string) => (await warehouse.query({ sql: `${sql} LIMIT 1` })).length > 0;
  const tables = await warehouse.query({ sql: 'SELECT table_name FROM duckdb_tables()' });
  // A crash may have come between remembering the rules and making the tables.
  if (!tables.some(({ table_name }) => table_name === ledgerName(stream))) return true;
  if (await hasRow(`SELECT 1 FROM ${dialect.table(stream)}`)) return false;
  return !(await hasRow(
    `SELECT 1 FROM ${dialect.table(ledgerName(stream))} WHERE _reason NOT IN ('rejected', 'late')`,
  ));
}
