// Makes on the emulators what Terraform makes in a project. It uses the build in dist/, so plain Node can import it.
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadRules } from '../../dist/shared/config/load.js';
import * as names from '../../dist/shared/config/names.js';
import { CLAIMS_VARIABLE } from '../../dist/shared/google/claims/kinds.js';
import { Clients } from '../../dist/shared/google/clients.js';
import { bigQuerySchema } from '../../dist/shared/google/bigquery/schema.js';
import { pubSubTopic, topicPath } from '../../dist/shared/google/pubsub/topic.js';
import { BigQueryWarehouse } from '../../dist/shared/google/bigquery/warehouse.js';
import { controlTotalsSchema, reconciliationsSchema } from '../../dist/shared/reconcile/tables.js';
import { ledgerSchema, tableSchema } from '../../dist/shared/tables/schema.js';
import { viewsOf } from '../../dist/shared/tables/views.js';
import { bytesOf } from './function.mjs';

/** A TableSchema as the body of BigQuery's `tables.insert`, less its reference. */
export function tableResource(schema) {
  return {
    name: schema.name,
    schema: { fields: bigQuerySchema(schema) },
    timePartitioning: schema.partitionBy && { type: 'DAY', field: schema.partitionBy },
    clustering: schema.clusterBy.length > 0 ? { fields: schema.clusterBy } : undefined,
  };
}

function tableResourcesOf(rules, dialect) {
  const schemas = rules.streams.flatMap((stream) => [tableSchema(stream), ledgerSchema(stream)]);
  return [
    ...[...schemas, reconciliationsSchema, controlTotalsSchema(rules.streams)].map(tableResource),
    ...viewsOf(rules, dialect).map(({ name, sql }) => ({ name, view: { query: sql, useLegacySql: false } })),
  ];
}

/**
 * Creates the dataset, tables, views and topics for `rules` (YAML text, or the same as an object), in a project of its
 * own. `tables` replaces the tables and views: each is `{ name, ...body of tables.insert }`, in order of creation.
 * `claims` is the claim store that its functions use.
 */
export async function createDeployment(env, rules, { project, name, tables, claims } = {}) {
  const deployment = new Deployment(env, rules, project, name);
  try {
    await deployment.create(tables);
    if (claims) await deployment.useClaimStore(claims);
  } catch (error) {
    await deployment.stop();
    throw error;
  }
  return deployment;
}

class Deployment {
  #pushing = [];
  #hasBigtable = false;

  constructor(env, rules, project = `test-${randomBytes(6).toString('hex')}`, name = names.DEFAULT_DEPLOYMENT_NAME) {
    if (!env) throw new Error('the emulators are not running');
    Object.assign(this, { project, name });
    this.folder = mkdtempSync(join(tmpdir(), 'firstseen-deployment-'));
    this.config = this.writeRules('firstseen.yaml', rules);
    this.rules = loadRules(this.config);
    const { ENVIRONMENT } = names;
    /** All that a function or a command needs to use this deployment. */
    this.env = { ...env, [ENVIRONMENT.project]: project, [ENVIRONMENT.name]: name, [ENVIRONMENT.config]: this.config };
    this.clients = new Clients({ project, name }, env);
    this.warehouse = new BigQueryWarehouse(this.clients, { timeoutMs: 100_000 });
  }

  /** Returns the file's path. */
  writeRules(file, rules) {
    writeFileSync(join(this.folder, file), typeof rules === 'string' ? rules : JSON.stringify(rules));
    return join(this.folder, file);
  }

  async create(tables = tableResourcesOf(this.rules, this.warehouse.dialect)) {
    const datasetReference = { projectId: this.project, datasetId: names.datasetName(this.name) };
    await this.bigQuery('POST', 'datasets', { datasetReference });
    for (const table of tables) await this.createTable(table);

    const inputs = this.rules.streams.map((stream) => names.topicName(this.name, stream));
    const outputs = this.rules.streams.flatMap(({ name, forward }) => [this.deadLetters(name), forward ?? []].flat());
    for (const topic of new Set([...inputs, ...outputs])) await this.pubSub('PUT', this.#topic(topic), {});
    for (const topic of new Set(outputs)) {
      await this.pubSub('PUT', this.#subscription(topic), { topic: this.#topic(topic) });
    }
  }

  /** For the functions that start from now on. */
  async useClaimStore(kind) {
    this.env[CLAIMS_VARIABLE] = kind;
    if (kind !== 'bigtable' || this.#hasBigtable) return;
    // Imported here, as the client is slow to load and few tests need it.
    const { createClaimsTable } = await import('./bigtable.mjs');
    await createClaimsTable(this.env.BIGTABLE_EMULATOR_HOST, this);
    this.#hasBigtable = true;
  }

  async createTable({ name, ...body }) {
    const datasetId = names.datasetName(this.name);
    const tableReference = { projectId: this.project, datasetId, tableId: name };
    await this.bigQuery('POST', `datasets/${datasetId}/tables`, { tableReference, ...body });
  }

  /** Creates each stream's push subscription, to `url` + `/streams/<name>`. */
  async pushTo(url, { maxDeliveryAttempts = 100, ackDeadlineSeconds = 120 } = {}) {
    for (const stream of this.rules.streams) {
      const subscription = this.#subscription(names.subscriptionName(this.name, stream.name));
      await this.pubSub('PUT', subscription, {
        topic: this.#topic(names.topicName(this.name, stream)),
        pushConfig: { pushEndpoint: `${url}/streams/${stream.name}` },
        ackDeadlineSeconds,
        deadLetterPolicy: { deadLetterTopic: this.#topic(this.deadLetters(stream.name)), maxDeliveryAttempts },
      });
      this.#pushing.push(subscription);
    }
  }

  async stopPushing() {
    for (const subscription of this.#pushing.splice(0)) await this.pubSub('DELETE', subscription);
  }

  /** Publishes each of `data` (text, bytes or a JSON value) to the stream's topic as a message. */
  async publish(streamName, data, attributes = {}) {
    const stream = this.rules.streams.find(({ name }) => name === streamName);
    const topic = pubSubTopic(this.clients, names.topicName(this.name, stream), 100_000);
    await topic.publish(data.map((each) => ({ data: bytesOf(each), attributes })));
  }

  /** The name of a stream's dead-letter topic and of its subscription. */
  deadLetters(stream) {
    return names.deadLetterName(this.name, stream);
  }

  /** Takes and acknowledges what is waiting on a dead-letter or `forward` topic. */
  async pull(topic) {
    const subscription = this.#subscription(topic);
    const messages = [];
    for (;;) {
      const request = { returnImmediately: true, maxMessages: 1000 };
      const { receivedMessages = [] } = await this.pubSub('POST', `${subscription}:pull`, request);
      if (receivedMessages.length === 0) return messages;
      await this.pubSub('POST', `${subscription}:acknowledge`, { ackIds: receivedMessages.map(({ ackId }) => ackId) });
      for (const { message } of receivedMessages) {
        messages.push({ attributes: {}, ...message, data: Buffer.from(message.data ?? '', 'base64') });
      }
    }
  }

  /** Runs GoogleSQL, in which `{name}` stands for a table of the deployment. */
  query(sql, parameters) {
    const qualified = sql.replace(/\{(\w+)\}/g, (_, table) => this.warehouse.dialect.table(table));
    return this.warehouse.query({ sql: qualified, parameters });
  }

  async count(table) {
    return Number((await this.query(`SELECT COUNT(*) AS n FROM {${table}}`))[0].n);
  }

  /** A stream's `claims` or `receipts`, as Firestore's REST API gives them. */
  async documents(stream, collectionId) {
    const path = `${this.#documents}/${names.COLLECTIONS.streams}/${stream}:runQuery`;
    const found = await this.firestore('POST', path, { structuredQuery: { from: [{ collectionId }] } });
    return found.flatMap(({ document }) => document ?? []);
  }

  /** Deletes them all, as TTL would in time. Returns how many there were. */
  async expire(stream, collectionId) {
    const writes = (await this.documents(stream, collectionId)).map(({ name }) => ({ delete: name }));
    await this.firestore('POST', `${this.#documents}:commit`, { writes });
    return writes.length;
  }

  /** The emulators' REST APIs. */
  bigQuery(method, path, body) {
    return rest(
      method,
      this.env.FIRSTSEEN_BIGQUERY_EMULATOR_HOST,
      `bigquery/v2/projects/${this.project}/${path}`,
      body,
    );
  }

  pubSub(method, path, body) {
    return rest(method, this.env.PUBSUB_EMULATOR_HOST, `v1/${path}`, body);
  }

  firestore(method, path, body) {
    return rest(method, this.env.FIRESTORE_EMULATOR_HOST, `v1/${path}`, body, { authorization: 'Bearer owner' });
  }

  async stop() {
    this.clients.close();
    rmSync(this.folder, { recursive: true, force: true });
    await this.stopPushing();
  }

  get #documents() {
    return `projects/${this.project}/databases/${names.databaseName(this.name)}/documents`;
  }

  #topic(topic) {
    return topicPath(this.project, topic);
  }

  #subscription(name) {
    return `projects/${this.project}/subscriptions/${name.split('/').at(-1)}`;
  }
}

async function rest(method, host, path, body, headers) {
  const response = await fetch(`http://${host}/${path}`, {
    method,
    // A new connection each time, as an emulator may close an idle one just as it is used again.
    headers: { 'content-type': 'application/json', connection: 'close', ...headers },
    body: body && JSON.stringify(body),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
  return text ? JSON.parse(text) : {};
}
