import { BigQueryAppender } from '../../dist/shared/google/bigquery/appender.js';
import { ABSENT, Firestore } from '../../dist/shared/google/firestore/firestore.js';
import { tableSchema } from '../../dist/shared/tables/schema.js';
import { createDeployment } from './deployment.mjs';

const WARM_UP_MS = 120_000;

/** On a busy machine, an emulator's first call of each kind takes longer than the functions would wait. */
export async function warmUp(env) {
  const deployment = await createDeployment(env, { streams: { warm: { key: ['id'] } } });
  const firestore = new Firestore(deployment.clients, WARM_UP_MS);
  const path = firestore.streamPath('warm');
  const appender = new BigQueryAppender(deployment.clients, tableSchema(deployment.rules.streams[0]));
  await Promise.all([
    firestore.write([{ path, fields: {}, expects: ABSENT }]).then(() => firestore.get([path])),
    appender.append([{ _key: '' }], WARM_UP_MS).then(() => deployment.count('warm_current')),
    deployment.publish('warm', ['{}']),
  ]).finally(() => deployment.stop());
}
