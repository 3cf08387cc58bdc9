import { pickStream } from '../config/parse.js';
import type { Stream } from '../config/rules.js';
import { optionsOf } from '../config/stream.js';
import { openPipeline } from '../dedupe/pipeline.js';
import { rememberedStreams } from '../dedupe/remembered-rules.js';
import { UsageError } from '../errors.js';
import { EmbeddedBackend } from './backend.js';
import { Database } from './database.js';
import { sharedOperations } from './socket.js';

/** Has a state remember changed rules for one of its streams, if the guard lets them pass. */
export async function adoptRules(dir: string, stream: Stream): Promise<void> {
  const served = await sharedOperations(dir);
  if (served) {
    const remembered = pickStream(await served.streams(), stream.name);
    if (JSON.stringify(optionsOf(remembered)) === JSON.stringify(optionsOf(stream))) return;
    throw new UsageError(
      `\`serve\` holds the state under other rules for ${stream.name}: restart it with the new ones`,
    );
  }
  const backend = new EmbeddedBackend(await Database.open(dir, 'write'));
  try {
    pickStream(await rememberedStreams(backend.rules), stream.name);
    await backend.database.main.transaction(() => openPipeline(stream, backend));
  } finally {
    await backend.close();
  }
}
