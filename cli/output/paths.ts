import { constants, fstatSync, type BigIntStats } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fileProblem } from '../../shared/disk.js';
import { UsageError } from '../../shared/errors.js';
import { inputName, STANDARD_STREAM } from '../input/open.js';
import { remoteProblem } from '../input/remote.js';
import { isStandardOutput, openSink, targetOf } from './sink.js';

/** What makes two names one file. Devices have none, as any number of outputs may go to /dev/null. */
const identityOf = (status?: BigIntStats) => (status?.isFile() ? `${status.dev}:${status.ino}` : undefined);
const statusOf = (path: string) => stat(path, { bigint: true }).catch(() => undefined);

/**
 * Refuses, before any work, an output that cannot be written or that is an input or another output. `-` is standard
 * output; an output that is undefined was not asked for.
 */
export async function checkOutputs(inputs: string[], outputs: (string | undefined)[]): Promise<void> {
  const taken = new Map<string | undefined, string>();
  for (const path of inputs) {
    const status = path === STANDARD_STREAM ? fstatSync(0, { bigint: true }) : await statusOf(path);
    taken.set(identityOf(status), `an input (${inputName(path)})`);
  }
  const claim = (identity: string | undefined, name: string) => {
    const other = identity && taken.get(identity);
    if (other) throw new UsageError(`cannot write ${name}: it is also ${other}. Name another file.`);
    taken.set(identity, `another output (${name})`);
  };
  claim(identityOf(fstatSync(1, { bigint: true })), 'standard output');
  for (const path of outputs) {
    if (path === undefined) continue;
    claim(isStandardOutput(path) ? STANDARD_STREAM : await writableIdentity(path), path);
  }
}

async function writableIdentity(path: string): Promise<string | undefined> {
  try {
    const status = await statusOf(path);
    if (status?.isDirectory()) throw new Error('it is a folder');
    if (status) return identityOf(status);
    const target = await targetOf(path);
    await access(dirname(target), constants.W_OK);
    return target;
  } catch (error) {
    throw new UsageError(`cannot write ${path}: ${remoteProblem(path, 'write') ?? fileProblem(error)}`);
  }
}

/** Writes a whole file, or leaves the old one. */
export async function writeDurably(path: string, text: string): Promise<void> {
  const sink = await openSink(path);
  try {
    await sink.write(text);
    await sink.close();
  } finally {
    await sink.abort();
  }
}
