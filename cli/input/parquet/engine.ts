import { DuckDBInstance, quotedString, type DuckDBConnection } from '@duckdb/node-api';
import { messageOf } from '../../../shared/errors.js';

let engine: Promise<DuckDBInstance> | undefined;

/**
 * A connection to the DuckDB that reads and writes Parquet. One instance serves every file, since starting one costs
 * more than reading a small file. Its queries only stream, on one thread, so nothing piles up and nothing spills.
 */
export async function connect(): Promise<DuckDBConnection> {
  const memory = process.env.FIRSTSEEN_MEMORY;
  engine ??= DuckDBInstance.create(':memory:', {
    ...(memory === undefined ? {} : { memory_limit: memory }),
    threads: '1',
    temp_directory: '',
    // Freed memory otherwise stays with whichever of Node's threads ran the query, and adds up.
    allocator_flush_threshold: '1MB',
    allocator_bulk_deallocation_flush_threshold: '1MB',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
  });
  const connection = await (await engine).connect();
  await connection.run(
    // The streaming buffer does not count the bytes of long text, so by default it reads gigabytes ahead.
    `SET TimeZone = 'UTC'; SET enable_external_file_cache = false; SET enable_geoparquet_conversion = false;
     SET streaming_buffer_size = '1KB'`,
  );
  return connection;
}

/** An absolute path as SQL. DuckDB would take `*`, `?` and `[` for a pattern. */
export const fileLiteral = (file: string): string => quotedString(file.replace(/[*?[]/g, '[$&]'));

/** Without the option, a folder named `day=1` would add a column. */
export const scanOf = (file: string): string => `read_parquet(${fileLiteral(file)}, hive_partitioning = false)`;

/** DuckDB's message without the SQL that it quotes. */
export const causeOf = (error: unknown): string => messageOf(error).split('\n', 1).join();
