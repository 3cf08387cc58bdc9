import { constants, fstatSync, type BigIntStats } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { fileProblem } from '../../shared/disk.js';
import { UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import { filesInFolder, filesMatching, identityOf, type Found } from './folders.js';
import { isShardName } from './formats.js';
import { STANDARD_STREAM } from './open.js';
import { folderColumns } from './partitions.js';
import { remoteProblem } from './remote.js';
import type { FolderColumn } from './source.js';

export interface InputFile {
  path: string;
  /** Absent for a pipe. */
  size?: number;
  partition: FolderColumn[];
}

type Note = (text: string) => void;

/** What Spark, Hadoop and Databricks leave beside their data. A shell's `*` passes them on. */
const MARKER = /^(?:_SUCCESS|_(?:common_)?metadata|_(?:started|committed)_\d+)$/;
const PATTERN_SIGN = /[*?[{]/;

/**
 * The files that a command's arguments stand for, all checked for access. `outputs` are the files and folders that
 * the command writes, which are left out of folders and patterns.
 */
export async function findInputs(args: string[], outputs: (string | undefined)[], note: Note): Promise<InputFile[]> {
  if (args.filter((arg) => arg === STANDARD_STREAM).length > 1) {
    throw new UsageError('standard input (-) can be read only once');
  }
  const written = await identitiesOf(outputs);
  const isWanted = ({ path, status, folders }: Found) => {
    if (!written.has(identityOf(status))) return true;
    if (status.isFile() && status.size > 0n) {
      if (isShardName(path) || folderColumns(folders).length > 0) {
        throw new UsageError(`cannot write ${path}: it is also an input. Name another file.`);
      }
      note(`not reading ${path}, since this command writes it`);
    }
    return false;
  };
  const inputs: InputFile[] = [];
  for (const arg of args) {
    for (const input of await filesOf(arg, isWanted, note)) inputs.push(input);
  }
  noteUnreadFolders(inputs, note);
  const data = inputs.filter(({ path }) => !MARKER.test(basename(path)));
  return data.length > 0 ? data : inputs;
}

async function identitiesOf(outputs: (string | undefined)[]): Promise<Set<string>> {
  // The shell may have redirected standard output or standard error into the folder.
  const identities = new Set([1, 2].map((descriptor) => identityOf(fstatSync(descriptor, { bigint: true }))));
  for (const path of outputs) {
    const status = path === undefined ? undefined : await stat(path, { bigint: true }).catch(() => undefined);
    if (status) identities.add(identityOf(status));
  }
  return identities;
}

async function filesOf(arg: string, isWanted: (found: Found) => boolean, note: Note): Promise<InputFile[]> {
  if (arg === STANDARD_STREAM) return [{ path: arg, partition: [] }];
  const status = await statusOf(arg);
  if (status && !status.isDirectory()) return [await checked({ path: arg, status, folders: [] })];

  const found = await (status ? filesInFolder : filesMatching)(arg, { isWanted, note });
  if (found.length === 0) {
    const cause = status ? 'the folder has no data files' : 'there is no such file, and none matches it as a pattern';
    throw new UsageError(`cannot read ${arg}: ${cause}`);
  }
  const inputs: InputFile[] = [];
  for (const file of found) inputs.push(await checked(file));
  return inputs;
}

/** Gives nothing for a pattern. A file whose name holds a `*` or a `[` is a file. */
async function statusOf(arg: string): Promise<BigIntStats | undefined> {
  try {
    return await stat(arg, { bigint: true });
  } catch (error) {
    const remote = remoteProblem(arg, 'read');
    if (remote === undefined && PATTERN_SIGN.test(arg)) return undefined;
    throw new UsageError(`cannot read ${arg}: ${remote ?? fileProblem(error)}`);
  }
}

async function checked({ path, status, folders }: Found): Promise<InputFile> {
  await access(path, constants.R_OK).catch((error: unknown) => {
    throw new UsageError(`cannot read ${path}: ${fileProblem(error)}`);
  });
  const partition = folderColumns(folders);
  const twice = partition.find(({ name }, at) => partition.findIndex((other) => other.name === name) < at);
  if (twice) throw new UsageError(`cannot read ${path}: two of its folders name the column ${quoted(twice.name)}`);
  return { path, size: status.isFile() ? Number(status.size) : undefined, partition };
}

/** A folder that is part of an argument gives no column, since that would change the keys of files already loaded. */
function noteUnreadFolders(inputs: InputFile[], note: Note): void {
  for (const { path, partition } of inputs) {
    const all = folderColumns(dirname(path).split(/[/\\]/));
    const unread = all.slice(0, all.length - partition.length).at(-1);
    if (!unread) continue;
    return note(
      `${quoted(unread.name)} in the path ${path} is not read as a column, so equal rows from different folders are ` +
        'copies. To make it a column, give the folder above it as the input.',
    );
  }
}
