import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileProblem } from '../../shared/disk.js';
import { codeOf, UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import { itemsOf, type Counts, type Plan } from './plan.js';
import { Random } from './random.js';

const FILES_PER_FOLDER = 100;
/** Few sizes, so that many files have one size and different content. */
const SIZES = [64, 256, 1024, 2048, 4096, 16_384];

function contentOf(seed: number, serial: number): Buffer {
  const line = `sample file ${serial + 1} of seed ${seed}\n`;
  return Buffer.alloc(new Random(seed, serial).pick(SIZES), line);
}

/** Fills a new or empty folder, and returns the bytes that its copies take. */
export function writeFolder(dir: string, plan: Plan, counts: Counts): number {
  try {
    return fill(dir, plan, counts);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    if (codeOf(error) === 'EEXIST') throw new UsageError(`--out needs a folder, and ${quoted(dir)} is a file`);
    throw new UsageError(`cannot write in ${dir}: ${fileProblem(error)}`);
  }
}

function fill(dir: string, plan: Plan, counts: Counts): number {
  mkdirSync(dir, { recursive: true });
  if (readdirSync(dir).length > 0) throw new UsageError(`${quoted(dir)} is not empty; name a new folder with --out`);

  const width = String(plan.count).length;
  let position = 0;
  let copiedBytes = 0;
  for (const { original, kind } of itemsOf(plan, counts)) {
    const folder = join(dir, `batch-${Math.floor(position / FILES_PER_FOLDER) + 1}`);
    if (position % FILES_PER_FOLDER === 0) mkdirSync(folder);
    const content = contentOf(plan.seed, original);
    position++;
    writeFileSync(join(folder, `file-${String(position).padStart(width, '0')}.txt`), content);
    if (kind !== 'unique') copiedBytes += content.length;
  }
  return copiedBytes;
}
