import { expect, onTestFinished, test } from 'vitest';
import { parseStream } from '../../shared/config/parse.js';
import { openPipeline } from '../../shared/dedupe/pipeline.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { scratch } from '../support/cli.js';

test('a key can be corrected while every record was rejected, and not once one was kept', async () => {
  const backend = await EmbeddedBackend.create(scratch());
  onTestFinished(() => backend.close());
  const pushUnder = async (key) => {
    const runtime = { ...realRuntime, log: () => undefined };
    const pipeline = await openPipeline(parseStream('e', { key }), backend, { runtime });
    await pipeline.accept({ id: key, publishedAt: 0n, attributes: {}, data: Buffer.from('{"order_id":1}') });
  };
  await pushUnder('orderId');
  await pushUnder('order_id');
  await pushUnder('order_id');
  await expect(pushUnder('id')).rejects.toThrow('key was ["order_id"]');
  await backend.database.main.execute({ sql: "INSERT INTO e_dropped (_reason) VALUES ('duplicate'); DELETE FROM e" });
  await expect(pushUnder('id')).rejects.toThrow('key was ["order_id"]');
});
