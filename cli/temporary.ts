import { mkdtempSync, rmSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileProblem } from '../shared/disk.js';
import { UsageError } from '../shared/errors.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const paths = new Set<string>();

function removeAll(): void {
  for (const path of paths) remove(path);
}

function onSignal(signal: NodeJS.Signals): void {
  // A command that handles the signal itself ends in its own time.
  if (process.listenerCount(signal) > 1) return;
  removeAll();
  process.kill(process.pid, signal);
}

/** Has `path` removed when the process ends, if `remove` has not been called by then. */
export function removeAtExit(path: string): string {
  if (paths.size === 0) {
    process.on('exit', removeAll);
    for (const signal of SIGNALS) process.on(signal, onSignal);
  }
  paths.add(path);
  return path;
}

export function remove(path: string): void {
  rmSync(path, { recursive: true, force: true });
  paths.delete(path);
  if (paths.size > 0) return;
  process.off('exit', removeAll);
  for (const signal of SIGNALS) process.off(signal, onSignal);
}

/** Explains a failure to write in the temporary folder. */
export function temporaryProblem(cause: unknown): UsageError {
  const advice = 'Set TMPDIR to use another folder.';
  return new UsageError(`cannot put records aside in ${tmpdir()}: ${fileProblem(cause)}. ${advice}`, { cause });
}

export function temporaryFolder(): string {
  try {
    return removeAtExit(mkdtempSync(join(tmpdir(), 'firstseen-')));
  } catch (error) {
    throw temporaryProblem(error);
  }
}

/** Batches of JSON values, put aside on disk and read back in order. */
export class SpillFile<Item> {
  private readonly sizes: number[] = [];
  private disk: { folder: string; file: FileHandle } | undefined;

  async put(items: Item[]): Promise<void> {
    const bytes = Buffer.from(JSON.stringify(items));
    const folder = this.disk?.folder ?? temporaryFolder();
    try {
      this.disk ??= { folder, file: await open(join(folder, 'spill'), 'w+') };
      await this.disk.file.writeFile(bytes);
    } catch (error) {
      throw temporaryProblem(error);
    }
    this.sizes.push(bytes.length);
  }

  async *read(): AsyncGenerator<Item[]> {
    let position = 0;
    for (const size of this.sizes) {
      const bytes = Buffer.allocUnsafe(size);
      const read = await this.disk?.file.read(bytes, 0, size, position);
      position += size;
      yield JSON.parse(bytes.toString('utf8', 0, read?.bytesRead)) as Item[];
    }
  }

  /** Reads, and leaves the spill file empty. */
  async *take(): AsyncGenerator<Item[]> {
    yield* this.read();
    await this.discard();
  }

  async discard(): Promise<void> {
    const { disk } = this;
    this.disk = undefined;
    this.sizes.length = 0;
    await disk?.file.close();
    if (disk) remove(disk.folder);
  }
}
