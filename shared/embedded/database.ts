import { existsSync, mkdirSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DuckDBInstance, type DuckDBConnection } from '@duckdb/node-api';
import { checkFormat, FORMAT_VERSION } from '../dedupe/format-version.js';
import { fileProblem } from '../disk.js';
import { messageOf, UsageError } from '../errors.js';
import { databasePath } from './folder.js';
import { Session } from './session.js';

export type OpenMode = 'read' | 'write' | 'create';

/** Long enough for a `query` to finish, or a killed process to let go. */
const LOCK_WAIT_MS = 10_000;

export const SETTINGS = {
  // Past this DuckDB spills to the state folder, which keeps memory flat.
  memory_limit: process.env.FIRSTSEEN_MEMORY ?? '512MB',
  // A checkpoint compresses the unfinished row group again, so it waits for about a whole one.
  checkpoint_threshold: '64MB',
  // A large transaction, such as a run's, writes out each row group as soon as it is full.
  write_buffer_row_group_count: '1',
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
};

/** With external access off, no SQL can reach a file or the network. */
const LOCK_DOWN = "SET GLOBAL TimeZone = 'UTC'; SET enable_external_access = false; SET lock_configuration = true";

/** A state folder's DuckDB file. One process may write it, or several read it. */
export class Database {
  private constructor(
    readonly dir: string,
    private readonly instance: DuckDBInstance,
    readonly main: Session,
  ) {}

  static open(dir: string, mode: OpenMode): Promise<Database> {
    return untilUnlocked(dir, () => Database.tryOpen(dir, mode));
  }

  /** Undefined while another process holds the file. */
  static async tryOpen(dir: string, mode: OpenMode): Promise<Database | undefined> {
    const path = resolve(databasePath(dir));
    const inode = inodeOf(path);
    if (mode !== 'create' && inode === undefined) throw noState(dir);
    let instance: DuckDBInstance;
    try {
      if (mode === 'create') mkdirSync(dir, { recursive: true });
      instance = await DuckDBInstance.create(path, {
        ...SETTINGS,
        access_mode: mode === 'read' ? 'READ_ONLY' : 'READ_WRITE',
      });
    } catch (cause) {
      if (isLockedError(cause)) return undefined;
      throw new UsageError(`cannot open the state in ${dir}: ${fileProblem(cause)}`, { cause });
    }
    // `forget` replaces the file with a rewritten one, and what was written to the old one would be lost.
    if (inode !== undefined && inode !== inodeOf(path)) {
      instance.closeSync();
      return undefined;
    }
    const database = new Database(dir, instance, new Session(await instance.connect()));
    try {
      await database.main.execute({ sql: LOCK_DOWN });
      await database.checkFormat(mode);
    } catch (error) {
      await database.close();
      throw error;
    }
    return database;
  }

  /** Runs `work` on a connection of its own, so that it does not hold up the pipeline. */
  async withConnection<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
    const connection = await this.instance.connect();
    try {
      return await work(connection);
    } finally {
      connection.closeSync();
    }
  }

  withSession<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.withConnection((connection) => work(new Session(connection)));
  }

  /** A session on a connection of its own, which the caller closes. */
  async openSession(): Promise<Session> {
    return new Session(await this.instance.connect());
  }

  async close(): Promise<void> {
    await this.main.close();
    this.instance.closeSync();
  }

  private async checkFormat(mode: OpenMode): Promise<void> {
    const tables = await this.main.query({ sql: "SELECT 1 FROM duckdb_tables() WHERE table_name = '_format'" });
    if (tables.length === 0) {
      if (mode !== 'create') throw noState(this.dir);
      return this.main.transaction(async () => {
        await this.main.execute({ sql: `CREATE TABLE _format AS SELECT ${FORMAT_VERSION} AS version` });
        await this.main.execute({ sql: 'CREATE TABLE _rules (stream VARCHAR, text VARCHAR)' });
      });
    }
    const version = Number((await this.main.query({ sql: 'SELECT version FROM _format' }))[0]?.version);
    checkFormat(`the state in ${this.dir}`, version);
  }
}

export function isLockedError(error: unknown): boolean {
  return /set lock|used by another process|already open/i.test(messageOf(error));
}

const inodeOf = (path: string) => (existsSync(path) ? statSync(path).ino : undefined);

const noState = (dir: string) => new UsageError(`there is no state in ${dir}; \`serve\` and \`run --state\` make one`);

export async function untilUnlocked<T>(dir: string, attempt: () => Promise<T | undefined>): Promise<T> {
  for (const deadline = Date.now() + LOCK_WAIT_MS; Date.now() < deadline; await sleep(100)) {
    const result = await attempt();
    if (result) return result;
  }
  throw new UsageError(
    `the state in ${dir} is in use by another process, such as \`serve\` or \`run\`; let it end first`,
  );
}
