import { open } from 'node:fs/promises';
import { codeOf, messageOf } from './errors.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of the path is a file, not a folder',
  ENAMETOOLONG: 'the name is too long',
  ELOOP: 'its symbolic links go in a circle',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file would be larger than the system allows',
  EROFS: 'the disk is read-only',
  EIO: 'the disk reported a fault',
  EMFILE: 'too many files are open',
};

/** The cause of a failed file operation in plain words. Any other error gives its own message. */
export const fileProblem = (error: unknown): string => CAUSES[String(codeOf(error))] ?? messageOf(error);

/** For an error that no caller has explained: a file system error as its path and plain cause, or else nothing. */
export function describeFileError(error: unknown): string | undefined {
  const cause = CAUSES[String(codeOf(error))];
  if (cause === undefined || !(error instanceof Error) || 'address' in error) return undefined;
  if ('path' in error) return `cannot use ${String(error.path)}: ${cause}`;
  return 'syscall' in error && error.syscall === 'write' ? `cannot write: ${cause}` : cause;
}

/** Makes the names of a folder's new files durable. */
export async function syncFolder(path: string): Promise<void> {
  try {
    const folder = await open(path, 'r');
    await folder.sync().finally(() => folder.close());
  } catch (error) {
    // Windows and some network file systems cannot sync a folder.
    if (!['EINVAL', 'ENOTSUP', 'EPERM', 'EISDIR', 'EACCES'].includes(String(codeOf(error)))) throw error;
  }
}
