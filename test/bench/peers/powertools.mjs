// Powertools for AWS Lambda's idempotency utility, with a persistence layer for Firestore.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { homeOf } from '../../tools/catalog.mjs';

const POWERTOOLS = '@aws-lambda-powertools/idempotency';
const require = createRequire(join(homeOf('powertools'), 'package.json'));
const { IdempotencyConfig, IdempotencyItemAlreadyExistsError, IdempotencyItemNotFoundError, makeIdempotent } = require(
  POWERTOOLS,
);
const { BasePersistenceLayer, IdempotencyRecord } = require(`${POWERTOOLS}/persistence`);

const fieldsOf = (record) => ({
  status: record.getStatus(),
  expiryTimestamp: record.expiryTimestamp,
  inProgressExpiryTimestamp: record.inProgressExpiryTimestamp ?? null,
});

const recordOf = (idempotencyKey, snapshot) => new IdempotencyRecord({ idempotencyKey, ...snapshot.data() });

const hasLapsed = (record) =>
  record.isExpired() || (record.getStatus() === 'INPROGRESS' && record.inProgressExpiryTimestamp < Date.now());

class FirestoreLayer extends BasePersistenceLayer {
  constructor(documents) {
    super();
    this.documents = documents;
  }

  /** As its DynamoDB layer does: takes over a record that has lapsed, and hands back any other to save a read. */
  async _putRecord(record) {
    const key = record.idempotencyKey;
    while (!(await this.documents.create(key, fieldsOf(record)))) {
      const snapshot = await this.documents.get(key);
      if (!snapshot.exists) continue;
      const existing = recordOf(key, snapshot);
      if (!hasLapsed(existing)) throw new IdempotencyItemAlreadyExistsError(`${key} exists`, existing);
      if (await this.documents.replace(snapshot, fieldsOf(record))) return;
    }
  }

  async _getRecord(key) {
    const snapshot = await this.documents.get(key);
    if (!snapshot.exists) throw new IdempotencyItemNotFoundError();
    return recordOf(key, snapshot);
  }

  async _updateRecord(record) {
    await this.documents.set(record.idempotencyKey, fieldsOf(record));
  }

  async _deleteRecord(record) {
    await this.documents.delete(record.idempotencyKey);
  }
}

export default function powertools({ insert, documents, leaseMs }) {
  const config = new IdempotencyConfig({
    eventKeyJmesPath: 'payment.transaction_id',
    expiresAfterSeconds: 24 * 60 * 60,
    useLocalCache: true,
  });
  // Without this, a record left in progress by a crash would turn its redeliveries away for the whole day.
  config.registerLambdaContext({ getRemainingTimeInMillis: () => leaseMs });
  return makeIdempotent(insert, { persistenceStore: new FirestoreLayer(documents), config, keyPrefix: 'payments' });
}
