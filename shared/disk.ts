import { open } from 'node:fs/promises';
import { codeOf } from './errors.js';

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
