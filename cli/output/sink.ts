import { randomBytes } from 'node:crypto';
import { constants, fstatSync, fsyncSync } from 'node:fs';
import { access, open, readlink, realpath, rename, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { fileProblem, syncFolder } from '../../shared/disk.js';
import { codeOf, UsageError } from '../../shared/errors.js';
import { clearProgress } from '../terminal/progress.js';
import { isGzipName } from '../input/formats.js';
import { STANDARD_STREAM } from '../input/open.js';
import { remove, removeAtExit } from '../temporary.js';

/** Where a writer's bytes go. */
export interface Sink {
  write(data: string | Uint8Array): Promise<void>;
  /** Once this resolves, the output is complete and on disk. */
  close(): Promise<void>;
  /** Leaves a file that was to be replaced as it was. Does nothing after `close`. */
  abort(): Promise<void>;
}

export const isStandardOutput = (path: string): boolean => path === STANDARD_STREAM || path === '/dev/stdout';

export async function openSink(path: string | undefined, direct = false): Promise<Sink> {
  if (path === undefined || isStandardOutput(path)) return streamSink(process.stdout, 'standard output');
  if (path === '/dev/stderr') return streamSink(process.stderr, 'standard error');
  const explain = (error: unknown): never => {
    throw explained(error, path);
  };
  const file = await fileSink(path, direct).catch(explain);
  const sink: Sink = {
    write: (data) => file.write(data).catch(explain),
    close: () => file.close().catch(explain),
    abort: () => file.abort(),
  };
  return isGzipName(path) ? zipped(sink, direct) : sink;
}

const ignore = () => undefined;

/** A closed pipe keeps its code, by which the command knows to end quietly. */
const explained = (error: unknown, name: string) =>
  codeOf(error) === 'EPIPE' && error instanceof Error
    ? error
    : new UsageError(`cannot write ${name}: ${fileProblem(error)}`);

function streamSink(stream: NodeJS.WriteStream & { fd: number }, name: string): Sink {
  // A failure reaches the callback of the write; unheard, the event would end the process first.
  stream.off('error', ignore).on('error', ignore);
  let failure: Error | undefined;
  return {
    write: (data) =>
      new Promise((written, failed) => {
        if (stream.isTTY) clearProgress();
        stream.write(data, (error) => {
          if (error) failure ??= explained(error, name);
          if (failure) failed(failure);
          else written();
        });
      }),
    close() {
      if (failure) return Promise.reject(failure);
      if (fstatSync(stream.fd).isFile()) fsyncSync(stream.fd);
      return Promise.resolve();
    },
    abort: () => Promise.resolve(),
  };
}

/** The file that writing to `path` makes or changes, through any links. */
export async function targetOf(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || path.endsWith('/')) throw error;
    const folder = await realpath(dirname(path));
    const link = await readlink(path).catch(ignore);
    return link === undefined ? join(folder, basename(path)) : targetOf(resolve(folder, link));
  }
}

async function fileSink(path: string, direct: boolean): Promise<Sink> {
  const existing = await stat(path).catch(ignore);
  const isDevice = (existing !== undefined && !existing.isFile()) || path.startsWith('/dev/fd/');
  const target = isDevice ? path : await targetOf(path);
  // A rename would replace a file that the user has made read-only.
  if (existing) await access(target, constants.W_OK);
  const draft =
    isDevice || direct ? undefined : join(dirname(target), `.firstseen-${randomBytes(6).toString('hex')}.tmp`);
  const permissions = existing && existing.mode & 0o777;
  const file = await (draft ? open(draft, 'wx', permissions) : open(target, 'a', permissions));
  if (draft) removeAtExit(draft);
  // A file that is written directly is emptied only at the first write, so a run that never gets that far leaves it.
  let hasOldContent = !draft && !isDevice;
  async function dropOldContent() {
    if (hasOldContent) await file.truncate();
    hasOldContent = false;
  }
  return {
    async write(data) {
      await dropOldContent();
      await file.writeFile(typeof data === 'string' ? Buffer.from(data) : data);
    },
    async close() {
      await dropOldContent();
      if (draft && permissions !== undefined) await file.chmod(permissions).catch(ignore);
      if (!isDevice) await file.sync();
      await file.close();
      if (draft) await rename(draft, target).then(() => remove(draft));
      if (!isDevice) await syncFolder(dirname(target));
    },
    async abort() {
      await file.close().catch(ignore);
      if (draft) remove(draft);
    },
  };
}

async function zipped(sink: Sink, direct: boolean): Promise<Sink> {
  const { createGzip, constants } = await import('node:zlib');
  const gzip = createGzip({ flush: direct ? constants.Z_SYNC_FLUSH : constants.Z_NO_FLUSH });
  const ready: Buffer[] = [];
  gzip.on('data', (chunk: Buffer) => ready.push(chunk));
  const drain = () => sink.write(Buffer.concat(ready.splice(0)));
  return {
    write: (data) => new Promise((taken) => gzip.write(data, taken)).then(drain),
    async close() {
      await new Promise((ended, failed) => gzip.on('end', ended).on('error', failed).end());
      await drain();
      await sink.close();
    },
    abort: () => sink.abort(),
  };
}
