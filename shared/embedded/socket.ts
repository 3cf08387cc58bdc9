// DuckDB lets one process hold a file, so `serve` does other commands' work for them. It listens on a local socket
// that only its own user can reach, never on the network.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer, request, type IncomingMessage } from 'node:http';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { deserialize, serialize } from 'node:v8';
import { rememberedStreams } from '../dedupe/remembered-rules.js';
import { messageOf, Outage, UsageError } from '../errors.js';
import { duckDbSql } from '../tables/sql.js';
import { socketPointerPath } from './folder.js';
import type { Operations } from './operations.js';
import { rulesStore } from './rules-store.js';

type Call = { name: keyof Operations; args: unknown[] };
type Reply = { result: unknown } | { error: string; isUsage: boolean };

const SOCKET_NAME = 'firstseen.sock';

/** What a server answers when it is asked for an operation that was added after its release. */
const UNKNOWN_OPERATION = 'operations[name] is not a function';

/** Returns a function that stops listening. */
export async function shareOperations(dir: string, operations: Operations): Promise<() => void> {
  const answer = async (body: IncomingMessage): Promise<Reply> => {
    try {
      const { name, args } = deserialize(await buffer(body)) as Call;
      return { result: await (operations[name] as (...args: unknown[]) => Promise<unknown>)(...args) };
    } catch (error) {
      return { error: messageOf(error), isUsage: error instanceof UsageError };
    }
  };
  const server = createServer((body, response) => void answer(body).then((reply) => response.end(serialize(reply))));
  removeSocket(dir);
  // Not in the state folder, whose path may be too long for a socket. mkdtemp makes a folder for its owner alone.
  const address =
    process.platform === 'win32'
      ? `\\\\.\\pipe\\firstseen-${randomUUID()}`
      : join(mkdtempSync(join(tmpdir(), 'firstseen-')), SOCKET_NAME);
  await once(server.listen(address), 'listening');
  writeFileSync(socketPointerPath(dir), JSON.stringify({ address, folder: folderId(dir) }), { mode: 0o600 });
  return () => {
    server.close();
    removeSocket(dir);
  };
}

/** A copy of a state folder must not lead to the server of the original. */
function folderId(dir: string): string {
  const { dev, ino } = statSync(dir, { bigint: true });
  return `${dev}:${ino}`;
}

function addressOf(dir: string): string | undefined {
  try {
    const { address, folder } = JSON.parse(readFileSync(socketPointerPath(dir), 'utf8')) as Record<string, string>;
    return folder === folderId(dir) ? address : undefined;
  } catch {
    return undefined;
  }
}

/** Also clears up after a server that was killed. */
function removeSocket(dir: string): void {
  const address = addressOf(dir);
  rmSync(socketPointerPath(dir), { force: true });
  if (address === undefined || basename(address) !== SOCKET_NAME) return;
  try {
    rmSync(address, { force: true });
    rmdirSync(dirname(address));
  } catch {
    // The system has cleared its temporary files already.
  }
}

/** Undefined if no `serve` answers for this state. */
export async function sharedOperations(dir: string): Promise<Operations | undefined> {
  const socketPath = addressOf(dir);
  if (socketPath === undefined) return undefined;
  const remote = <Name extends keyof Operations>(name: Name) =>
    ((...args: unknown[]) => call(socketPath, { name, args })) as Operations[Name];
  const query = remote('query');
  const execute = remote('execute');
  try {
    await query({ sql: 'SELECT 1' });
  } catch {
    return undefined;
  }
  return {
    query,
    execute,
    openCursor: remote('openCursor'),
    readCursor: remote('readCursor'),
    closeCursor: remote('closeCursor'),
    select: remote('select'),
    // Read here, since a server of an earlier release would describe its streams in that release's terms.
    streams: () => rememberedStreams(rulesStore({ dialect: duckDbSql, query, execute })),
    append: remote('append'),
    accept: remote('accept'),
    prepareErasure: remote('prepareErasure'),
  };
}

async function call(socketPath: string, message: Call): Promise<unknown> {
  let reply: Reply;
  try {
    const sent = request({ socketPath, method: 'POST', agent: false }).end(serialize(message));
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    reply = deserialize(await buffer(response)) as Reply;
  } catch (cause) {
    throw new Outage(`the server that holds the state stopped answering: ${messageOf(cause)}`, { cause });
  }
  if ('result' in reply) return reply.result;
  if (reply.error === UNKNOWN_OPERATION) {
    throw new UsageError('an earlier release of `serve` holds the state: restart it with this one');
  }
  throw reply.isUsage ? new UsageError(reply.error) : new Outage(reply.error);
}
