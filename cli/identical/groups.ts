import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import type { Progress } from '../terminal/progress.js';
import { reasonOf, type OnUnreadable } from './names.js';
import type { StoredFile } from './walk.js';

/** Two or more stored files with the same content. */
export interface Group {
  /** SHA-256, as `sha256sum` prints it. */
  hash: string;
  /** The size of each. */
  bytes: number;
  /** In the order of their first paths. */
  files: StoredFile[];
  reclaimableBytes: number;
}

export interface Watcher {
  onUnreadable: OnUnreadable;
  progress?: Progress;
}

const CHUNK_BYTES = 1024 * 1024;
/** Large files of one size, such as the parts of an archive, mostly differ this early. */
const HEAD_BYTES = 64 * 1024;

/** The sets of two or more files that share a label. */
function sharing<T>(files: StoredFile[], labelOf: (file: StoredFile) => T | undefined): [T, StoredFile[]][] {
  const sets = new Map<T, StoredFile[]>();
  for (const file of files) {
    const label = labelOf(file);
    if (label === undefined) continue;
    const members = sets.get(label);
    if (members) members.push(file);
    else sets.set(label, [file]);
  }
  return [...sets].filter(([, members]) => members.length > 1);
}

const firstPath = (file: StoredFile) => file.paths[0];

function hashOf(file: StoredFile, chunk: Buffer, limitBytes: number, onRead?: (bytes: number) => void): string {
  // Without O_NONBLOCK, a file swapped for a named pipe would hang the search.
  const descriptor = openSync(firstPath(file), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const hash = createHash('sha256');
    let total = 0;
    while (total < limitBytes && total <= file.bytes) {
      const length = readSync(descriptor, chunk, 0, Math.min(chunk.length, limitBytes - total), null);
      if (length === 0) break;
      hash.update(chunk.subarray(0, length));
      total += length;
      onRead?.(length);
    }
    if (total !== Math.min(limitBytes, file.bytes)) throw new Error('its size changed during the search');
    return hash.digest('hex');
  } finally {
    closeSync(descriptor);
  }
}

/** One file has to stay, and removing one that also has a name outside the search frees nothing. */
function reclaimable(files: StoredFile[], bytes: number): number {
  const staying = files.filter(({ links, paths }) => links > paths.length).length;
  return (files.length - Math.max(staying, 1)) * bytes;
}

/** Largest saving first. Empty files are left out, since removing them frees nothing. */
export function groupByContent(files: StoredFile[], { onUnreadable, progress }: Watcher): Group[] {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  const hashing = (limitBytes: number, onRead?: (bytes: number) => void) => (file: StoredFile) => {
    try {
      return hashOf(file, chunk, limitBytes, onRead);
    } catch (error) {
      onUnreadable(firstPath(file), reasonOf(error));
      return undefined;
    }
  };
  const candidates = sharing(files, ({ bytes }) => bytes || undefined).flatMap(([bytes, sameSize]) =>
    bytes <= CHUNK_BYTES ? [sameSize] : sharing(sameSize, hashing(HEAD_BYTES)).map(([, sameHead]) => sameHead),
  );
  progress?.expect(candidates.flat().reduce((sum, { bytes }) => sum + bytes, 0));
  const wholeHash = hashing(Infinity, (bytes) => progress?.advance(bytes));

  const groups = candidates
    .flatMap((alike) => sharing(alike, wholeHash))
    .map(([hash, members]): Group => {
      for (const { paths } of members) paths.sort((a, b) => a.compare(b));
      members.sort((a, b) => firstPath(a).compare(firstPath(b)));
      const bytes = members[0]?.bytes ?? 0;
      return { hash, bytes, files: members, reclaimableBytes: reclaimable(members, bytes) };
    });
  return groups.sort((a, b) => b.reclaimableBytes - a.reclaimableBytes || (a.hash < b.hash ? -1 : 1));
}
