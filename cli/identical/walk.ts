import { lstatSync, readdirSync, realpathSync, statSync, type BigIntStats } from 'node:fs';
import { dirname, sep } from 'node:path';
import { codeOf, UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import { reasonOf, type OnUnreadable } from './names.js';

/** One stored file, which hard links may give several names. Paths are bytes, since a name need not be text. */
export interface StoredFile {
  bytes: number;
  paths: [Buffer, ...Buffer[]];
  /** How many names it has, found or not. */
  links: number;
}

const SEPARATOR = Buffer.from(sep);

/** Some file systems number every file 0. */
const identityOf = ({ dev, ino }: BigIntStats, path: Buffer) => (ino === 0n ? path.toString('hex') : `${dev}:${ino}`);

function statRoot(root: string): BigIntStats {
  try {
    const stats = statSync(root, { bigint: true });
    if (stats.isDirectory() || stats.isFile()) return stats;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw new UsageError(`there is no folder ${quoted(root, 1000)}`);
    throw new UsageError(`cannot read ${quoted(root, 1000)}: ${reasonOf(error)}`, { cause: error });
  }
  throw new UsageError(`${quoted(root, 1000)} is neither a folder nor a regular file`);
}

/** The regular files under `roots`, each name once. A symbolic link is followed only where it is a root. */
export function walk(roots: readonly string[], onUnreadable: OnUnreadable): StoredFile[] {
  const files = new Map<string, StoredFile>();
  const folders = new Set<string>();
  const pending: Buffer[] = [];
  const meet = (path: Buffer, stats: BigIntStats) => {
    const identity = identityOf(stats, path);
    if (stats.isDirectory() && !folders.has(identity)) {
      folders.add(identity);
      pending.push(path);
    } else if (stats.isFile()) {
      const known = files.get(identity);
      if (known) known.paths.push(path);
      else files.set(identity, { bytes: Number(stats.size), paths: [path], links: Number(stats.nlink) });
    }
  };
  const attempt = (path: Buffer, action: () => void) => {
    try {
      action();
    } catch (error) {
      onUnreadable(path, reasonOf(error));
    }
  };

  const given = roots.map((root) => ({ root, stats: statRoot(root) }));
  for (const { root, stats } of given) if (stats.isDirectory()) meet(Buffer.from(root), stats);
  for (let folder = pending.pop(); folder; folder = pending.pop()) {
    const prefix = folder.at(-1) === SEPARATOR[0] ? folder : Buffer.concat([folder, SEPARATOR]);
    attempt(folder, () => {
      for (const name of readdirSync(prefix, { encoding: 'buffer' })) {
        const path = Buffer.concat([prefix, name]);
        attempt(path, () => meet(path, lstatSync(path, { bigint: true })));
      }
    });
  }

  // A file that is named twice, or lies in a folder that was walked, must not pass for its own hard link.
  const named = new Set<string>();
  for (const { root, stats } of given.filter((each) => each.stats.isFile())) {
    const real = realpathSync(root);
    const parent = identityOf(statSync(dirname(real), { bigint: true }), Buffer.from(dirname(root)));
    if (!named.has(real) && !folders.has(parent)) meet(Buffer.from(root), stats);
    named.add(real);
  }
  return [...files.values()];
}
