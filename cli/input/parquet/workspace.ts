import { join } from 'node:path';
import { DuckDBInstance, quotedString, type DuckDBConnection } from '@duckdb/node-api';
import { messageOf } from '../../../shared/errors.js';
import { remove, temporaryFolder } from '../../temporary.js';

export interface Workspace {
  connection: DuckDBConnection;
  folder: string;
  close(): void;
}

/** A DuckDB that downloads nothing, and spills to a folder of its own. */
export async function openWorkspace(): Promise<Workspace> {
  const folder = temporaryFolder();
  const instance = await DuckDBInstance.create(':memory:', {
    memory_limit: process.env.FIRSTSEEN_MEMORY ?? '512MB',
    temp_directory: join(folder, 'spill'),
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
  });
  const connection = await instance.connect();
  await connection.run("SET TimeZone = 'UTC'; SET enable_external_file_cache = false");
  const close = () => {
    connection.closeSync();
    instance.closeSync();
    remove(folder);
  };
  return { connection, folder, close };
}

/** An absolute path as SQL. DuckDB would take `*`, `?` and `[` for a pattern. */
export const fileLiteral = (file: string): string => quotedString(file.replace(/[*?[]/g, '[$&]'));

/** Without the option, a folder named `day=1` would add a column. */
export const scanOf = (file: string): string => `read_parquet(${fileLiteral(file)}, hive_partitioning = false)`;

/** DuckDB's message without the SQL that it quotes. */
export const causeOf = (error: unknown): string => messageOf(error).split('\n')[0] as string;
