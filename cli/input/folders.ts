import type { BigIntStats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { fileProblem } from '../../shared/disk.js';
import { codeOf, UsageError } from '../../shared/errors.js';

/** A file or folder that a search has come to. */
export interface Found {
  path: string;
  status: BigIntStats;
  /** The folders between the start of the search and this. */
  folders: string[];
}

export interface Search {
  isWanted: (found: Found) => boolean;
  note: (text: string) => void;
}

/** One part of a pattern: a name, a test of names, or any number of folders. */
type Step = string | RegExp | typeof ANY_FOLDERS;
const ANY_FOLDERS = Symbol('**');

/** Spark's rule, and the placeholders that Hadoop leaves in a bucket. `_day=1` is a partition all the same. */
const isHidden = (name: string) => /^\.|^_[^=]*$|_\$folder\$$|\._COPYING_$/.test(name);
const NOT_DATA = /\.(?:md|ya?ml|html|crc|md5|sha256|duckdb(?:\.wal)?)$/i;

/** A table's log says which of its files still count, so reading them all would bring back deleted rows. */
const TABLE_LOGS = new Map([
  ['_delta_log', 'Delta Lake'],
  ['.hoodie', 'Hudi'],
]);

/** What makes two names one file. */
export const identityOf = ({ dev, ino }: BigIntStats): string => `${dev}:${ino}`;

/** The data files under a folder, at any depth, in the order of their names. */
export async function filesInFolder(folder: string, search: Search): Promise<Found[]> {
  const walk = new Walk(search);
  await walk.from(folder, []);
  return walk.files();
}

/** The data files that a pattern matches, and those under the folders that it matches. */
export async function filesMatching(pattern: string, search: Search): Promise<Found[]> {
  const { Minimatch } = await import('minimatch');
  const options = { nocomment: true, nonegate: true, windowsPathsNoEscape: process.platform === 'win32' };
  // A brace such as day={1,2} gives several lists of steps. The search starts at the folders that they all share.
  const choices = new Minimatch(pattern, options).set.map((parts) =>
    parts
      .filter((part, at) => part !== '' || at === 0)
      .map((part): Step => (typeof part === 'symbol' ? ANY_FOLDERS : part)),
  );
  const start: string[] = [];
  for (const [at, step] of choices[0]?.entries() ?? []) {
    if (typeof step !== 'string' || choices.some((steps) => steps[at] !== step || at === steps.length - 1)) break;
    start.push(step);
  }
  const walk = new Walk(search);
  const root = start.length === 0 ? '.' : start.join('/') || '/';
  for (const steps of choices) await walk.from(root, steps.slice(start.length));
  return walk.files();
}

class Walk {
  private readonly found = new Map<string, Found>();
  /** The folders that the walk is inside of, so that a link back to one of them is not followed for ever. */
  private readonly open = new Set<string>();

  constructor(private readonly search: Search) {}

  async from(root: string, steps: Step[]): Promise<void> {
    const status = await statusIfAny(root);
    if (status?.isDirectory()) await this.enter(root, status, [], steps);
  }

  files(): Found[] {
    // Digits are padded so that day=2 comes before day=10.
    const order = (path: string) => `${path.replace(/\d+/g, (digits) => digits.padStart(20, '0'))}\0${path}`;
    const files = [...this.found.values()].map((file) => ({ file, order: order(file.path) }));
    return files.sort((a, b) => (a.order < b.order ? -1 : 1)).map(({ file }) => file);
  }

  private async enter(path: string, status: BigIntStats, folders: string[], steps: Step[]): Promise<void> {
    const identity = identityOf(status);
    if (this.open.has(identity)) return;
    this.open.add(identity);
    const names = await namesIn(path);
    if (steps.length === 0) refuseTable(path, names);
    await this.follow(path, names, folders, steps);
    this.open.delete(identity);
  }

  /** With no steps left, everything in the folder is taken. */
  private async follow(folder: string, names: string[], folders: string[], steps: Step[]): Promise<void> {
    const [step, ...rest] = steps;
    if (step === ANY_FOLDERS) await this.follow(folder, names, folders, rest);
    for (const name of names.filter((each) => matches(each, step))) {
      const path = join(folder, name);
      const status = await statusIfAny(path);
      if (!status) throw new UsageError(`cannot read ${path}: it is a broken link, or its name is not UTF-8`);
      const isLast = rest.length === 0 && step !== ANY_FOLDERS;
      if (status.isDirectory()) {
        if (!this.search.isWanted({ path, status, folders })) continue;
        await this.enter(path, status, [...folders, name], step === ANY_FOLDERS ? steps : rest);
      } else if (isLast && this.search.isWanted({ path, status, folders })) {
        if (status.isFile() && !NOT_DATA.test(name)) this.found.set(path, { path, status, folders });
        else this.search.note(`not reading ${path}, since it is no data file`);
      }
    }
  }
}

function matches(name: string, step: Step | undefined): boolean {
  if (typeof step === 'string') return name === step;
  return !isHidden(name) && (!(step instanceof RegExp) || step.test(name));
}

function refuseTable(folder: string, names: string[]): void {
  const kind = names.map((name) => TABLE_LOGS.get(name)).find(Boolean);
  if (kind === undefined) return;
  throw new UsageError(
    `cannot read ${folder}: it is a ${kind} table, whose files may hold rows that were deleted or replaced. ` +
      `Export the table, or read every file all the same with a quoted pattern such as '**/*.parquet'.`,
  );
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch((error: unknown) => {
    throw new UsageError(`cannot read ${folder}: ${fileProblem(error)}`);
  });
}

function statusIfAny(path: string): Promise<BigIntStats | undefined> {
  return stat(path, { bigint: true }).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw new UsageError(`cannot read ${path}: ${fileProblem(error)}`);
  });
}
