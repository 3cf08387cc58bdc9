// The floor: DuckDB alone, with no account of what it drops, no input order and no check of the records.
import { DuckDBInstance } from '@duckdb/node-api';

const connection = await (await DuckDBInstance.create()).connect();
await connection.run(
  "COPY (SELECT DISTINCT ON (transaction_id) * FROM read_json('in.jsonl')) TO 'duckdb.jsonl' (FORMAT json)",
);
