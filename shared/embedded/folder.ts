// What a state folder holds. Kept apart from DuckDB, so that a command can name these without loading it.
import { join } from 'node:path';

export const databasePath = (dir: string): string => join(dir, 'firstseen.duckdb');

/** Holds the address of `serve`'s local socket while it runs. */
export const socketPointerPath = (dir: string): string => join(dir, 'serve.address');

/** `topic` may be `projects/P/topics/T`. */
export const forwardPath = (dir: string, topic: string): string =>
  join(dir, 'forward', `${topic.split('/').at(-1)}.jsonl`);

/** Exists from an erasure until the database file has been rewritten. */
export const rewriteRequestPath = (dir: string): string => join(dir, 'rewrite.pending');
