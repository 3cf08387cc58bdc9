import { hash } from 'node:crypto';
import { basename } from 'node:path';
import type { Stream } from '../../shared/config/rules.js';
import type { Runtime } from '../../shared/dedupe/runtime.js';
import { isOld, Router, type Routes, type Waiting } from '../../shared/operations/bulk/router.js';
import { BACKFILL_ID_PREFIX } from '../../shared/operations/bulk/settle-sql.js';
import type { ReadFlags } from '../input/flags.js';
import type { FileRecord } from '../input/record.js';
import { Screen, type Findings } from '../publish/screen.js';
import { isDrop } from '../run/judge.js';
import { SpillFile } from '../temporary.js';
import { startProgress } from '../terminal/progress.js';

/** Reads all of the files before `work` gets to send anything, so a file that cannot be read changes nothing. */
export async function withRoutedFiles<T>(
  input: { paths: string[]; flags: ReadFlags; stream: Stream; runtime: Runtime },
  work: (routes: Routes, findings: Findings) => Promise<T>,
): Promise<T> {
  const { paths, flags, stream, runtime } = input;
  const nowMs = runtime.nowMs();
  const screen = new Screen(stream, flags, nowMs, messageIds());
  const spill = new SpillFile<Waiting>();
  try {
    const router = new Router(stream, spill, runtime.randomId());
    for await (const batch of screen.read(paths, startProgress('Reading'))) {
      for (const judged of batch) {
        if (isDrop(judged)) router.addDrop(judged);
        else router.addEvent(judged, { needsClaim: !isOld(stream, judged, nowMs) });
      }
      await router.flush();
    }
    return await work(await router.routes(), screen.findings);
  } finally {
    await spill.discard();
  }
}

/**
 * A record's id is its position, which orders ties, and a hash of its file's name and of all that was read up to it.
 * So a repeat gives each record the same id, by which it is known to be settled, and any other input gives other ids.
 */
function messageIds(): (record: FileRecord) => string {
  let position = 0;
  let path: string | undefined;
  let digest = '';
  return ({ source, payload }) => {
    if (source.path !== path) digest += basename(source.path);
    path = source.path;
    const text = typeof payload === 'string' ? payload : Buffer.from(payload).toString('hex');
    digest = hash('sha256', digest + text, 'hex').slice(0, 20);
    return `${BACKFILL_ID_PREFIX}${String(position++).padStart(11, '0')}-${digest}`;
  };
}
