// DuckDB does not overwrite what an UPDATE replaces, so erased content stays readable in the file's free blocks. Only
// a fresh copy of the file is rid of it.
import { chmodSync, existsSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { syncFolder } from '../disk.js';
import { messageOf, Outage } from '../errors.js';
import { isLockedError, SETTINGS } from './database.js';
import { databasePath, rewriteRequestPath } from './folder.js';

/** The request is a file, so that it outlasts a process that is killed. */
export function requestRewrite(dir: string): void {
  writeFileSync(rewriteRequestPath(dir), '');
}

export const isRewritePending = (dir: string): boolean => existsSync(rewriteRequestPath(dir));

const literal = (text: string) => `'${text.replaceAll("'", "''")}'`;

/** Call it with the state closed. If another process has opened it since, the request is left for a later one. */
export async function rewriteIfRequested(dir: string): Promise<void> {
  if (!isRewritePending(dir)) return;
  const path = resolve(databasePath(dir));
  const copy = `${path}.copy`;
  const instance = await DuckDBInstance.create(':memory:', { ...SETTINGS, temp_directory: `${path}.tmp` });
  const connection = await instance.connect();
  try {
    await connection.run(`ATTACH ${literal(path)} AS state; CHECKPOINT state`);
    for (const leftover of [copy, `${copy}.wal`]) rmSync(leftover, { force: true });
    await connection.run(`ATTACH ${literal(copy)} AS fresh; COPY FROM DATABASE state TO fresh; CHECKPOINT fresh`);
    chmodSync(copy, statSync(path).mode);
    // Both files are locked during the swap, so no other process can write to the one that goes.
    if (process.platform === 'win32') await connection.run('DETACH state; DETACH fresh');
    renameSync(copy, path);
    await syncFolder(dir);
    rmSync(rewriteRequestPath(dir));
    if (process.platform !== 'win32') await connection.run('DETACH state');
  } catch (cause) {
    if (isLockedError(cause)) return;
    rmSync(copy, { force: true });
    throw new Outage(`could not rewrite ${path} without the erased content: ${messageOf(cause)}`, { cause });
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}
