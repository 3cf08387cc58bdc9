import { Mutex } from 'async-mutex';
import { pickStream } from '../config/parse.js';
import type { Stream } from '../config/rules.js';
import { openPipeline } from '../dedupe/pipeline.js';
import { rememberedStreams } from '../dedupe/remembered-rules.js';
import { realRuntime } from '../dedupe/runtime.js';
import { Pipelines } from '../push/handlers.js';
import type { Message } from '../records/message.js';
import type { Row } from '../tables/rows.js';
import type { TableSchema } from '../tables/schema.js';
import type { Statement } from '../tables/sql.js';
import type { EmbeddedBackend } from './backend.js';
import { Cursors } from './cursors.js';
import { requestRewrite } from './rewrite.js';
import { select, type Selection } from './select.js';

/** What a command can ask of a state. Arguments and results are plain data, so that they can cross a socket. */
export interface Operations {
  query: (statement: Statement) => Promise<Row[]>;
  execute: (statement: Statement) => Promise<number>;
  /** Starts a result that is read in pages, and returns its number. */
  openCursor: (statement: Statement) => Promise<number>;
  /** Undefined at the end. */
  readCursor: (cursor: number) => Promise<Row[] | undefined>;
  closeCursor: (cursor: number) => Promise<void>;
  /** A user's SQL, read-only. */
  select: (sql: string) => Promise<Selection>;
  streams: () => Promise<Stream[]>;
  /** Creates the table if need be. */
  append: (schema: TableSchema, rows: readonly Row[]) => Promise<void>;
  /** Sends a message through the pipeline, as a push would. */
  accept: (stream: string, message: Message) => Promise<void>;
  /** Makes sure that the stream's views hide erased rows, and that the file is rewritten when it is closed. */
  prepareErasure: (stream: string) => Promise<void>;
}

/** `served` is set within `serve`, whose pipelines must be the only ones for their streams. */
export function operationsOn(backend: EmbeddedBackend, served?: Pipelines): Operations {
  const { database } = backend;
  const runtime = { ...realRuntime, log: () => undefined };
  const pipelines = served ?? new Pipelines([], (stream) => openPipeline(stream, backend, { runtime }), runtime);
  const streams = () => rememberedStreams(backend.rules);
  let known: Promise<Stream[]> | undefined;
  const streamNamed = async (name: string) => pickStream(await (known ??= streams()), name);
  const cursors = new Cursors(database);
  // Two transactions that create one table would conflict.
  const appends = new Mutex();
  return {
    query: (statement) => database.withSession((session) => session.query(statement)),
    execute: (statement) => database.withSession((session) => session.execute(statement)),
    openCursor: (statement) => Promise.resolve(cursors.start(statement)),
    readCursor: (cursor) => cursors.next(cursor),
    closeCursor: (cursor) => cursors.close(cursor),
    select: (sql) => database.withConnection((connection) => select(connection, sql, streams)),
    streams,
    append: (schema, rows) =>
      appends.runExclusive(() =>
        database.withSession(async (session) => {
          await session.ensureTable(schema);
          await session.append(schema.name, rows);
        }),
      ),
    accept: async (name, message) => pipelines.accept(await streamNamed(name), message),
    async prepareErasure(name) {
      requestRewrite(database.dir);
      await backend.createViews(await streamNamed(name));
    },
  };
}
