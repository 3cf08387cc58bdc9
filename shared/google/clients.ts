// The one place where Google's clients are made. Each is loaded when it is first needed.
import type { BigQuery } from '@google-cloud/bigquery';
import * as grpc from '@grpc/grpc-js';
import type { Deployment } from '../config/names.js';
import { codeOf, messageOf, Outage, UsageError } from '../errors.js';
import { quoted } from '../text.js';
import { BIGTABLE_PACKAGE } from './claims/kinds.js';
import { Deadline } from './deadline.js';

/** Each holds `host:port`. A service whose variable is set is reached there, with no TLS and no credentials. */
export const EMULATOR_VARIABLES = {
  firestore: 'FIRESTORE_EMULATOR_HOST',
  bigtable: 'BIGTABLE_EMULATOR_HOST',
  pubSub: 'PUBSUB_EMULATOR_HOST',
  bigQuery: 'FIRSTSEEN_BIGQUERY_EMULATOR_HOST',
  bigQueryWrite: 'FIRSTSEEN_BIGQUERY_WRITE_EMULATOR_HOST',
} as const;

type Service = keyof typeof EMULATOR_VARIABLES;

/**
 * A client's authenticated gRPC stub. The clients' own methods retry for up to ten minutes, hold writes back to send
 * them later, and turn missing credentials into an unhandled rejection, so calls go to the stub.
 */
export type Stub = grpc.Client;

type GeneratedClient = new (options: never) => { initialize(): Promise<unknown> };

/** For loading a client and finding its credentials. */
const CONNECT_TIMEOUT_MS = 30_000;

const CHANNEL_OPTIONS = {
  // Finds a connection that died without a word, which would otherwise swallow every call.
  'grpc.keepalive_time_ms': 60_000,
  // By default, a broken connection is not tried again for a second, and after a long outage for two minutes.
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': 2000,
  // A connection carries at most 100 calls at once, so clients do not share one.
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_channelz': 0,
};

/** An optional package is not installed. */
export class MissingClient extends UsageError {}

export class Clients {
  private readonly loaded = new Map<string, Promise<unknown>>();
  private readonly closers: (() => void)[] = [];
  private isClosed = false;

  constructor(
    readonly deployment: Deployment,
    readonly env: NodeJS.ProcessEnv = process.env,
    /** For every gRPC client, such as another endpoint or other credentials. */
    private readonly clientOptions: object = {},
  ) {}

  isEmulated(service: Service): boolean {
    return Boolean(this.env[EMULATOR_VARIABLES[service]]);
  }

  firestore(): Promise<Stub> {
    return this.stub('Firestore', 'firestore', async () => {
      return (await import('@google-cloud/firestore')).default.v1.FirestoreClient;
    });
  }

  bigtable(): Promise<Stub> {
    return this.stub('Bigtable', 'bigtable', loadBigtableClient);
  }

  publisher(): Promise<Stub> {
    return this.stub('Pub/Sub', 'pubSub', async () => (await import('@google-cloud/pubsub')).v1.PublisherClient);
  }

  subscriber(): Promise<Stub> {
    return this.stub('Pub/Sub subscriptions', 'pubSub', async () => {
      return (await import('@google-cloud/pubsub')).v1.SubscriberClient;
    });
  }

  schemas(): Promise<Stub> {
    return this.stub('Pub/Sub schemas', 'pubSub', async () => {
      return (await import('@google-cloud/pubsub')).v1.SchemaServiceClient;
    });
  }

  /** One per table, so that many tables together stay under a connection's limit on calls. */
  bigQueryWrite(table: string): Promise<Stub> {
    return this.stub(`BigQuery table ${table}`, 'bigQueryWrite', async () => {
      // The package's entry point also loads Arrow and the reader, which would add a tenth to a cold start.
      return (await import('@google-cloud/bigquery-storage/build/src/v1/big_query_write_client.js'))
        .BigQueryWriteClient;
    });
  }

  bigQuery(): Promise<BigQuery> {
    return this.once('BigQuery', async () => {
      const emulator = await this.emulator('bigQuery');
      const { BigQuery } = await import('@google-cloud/bigquery');
      const endpoint: object | undefined = emulator && {
        apiEndpoint: `http://${emulator.host}:${emulator.port}`,
        authClient: emulator.authClient,
      };
      return new BigQuery({ projectId: this.deployment.project, autoRetry: false, ...endpoint });
    });
  }

  onClose(close: () => void): void {
    if (this.isClosed) close();
    else this.closers.push(close);
  }

  /** Lets the process exit. */
  close(): void {
    this.isClosed = true;
    for (const close of this.closers.splice(0)) close();
  }

  private stub(name: string, service: Service, load: () => Promise<GeneratedClient>) {
    return this.once(name, async () => {
      const emulator = await this.emulator(service);
      const Generated = await load();
      const endpoint = emulator && {
        servicePath: emulator.host,
        port: emulator.port,
        sslCreds: grpc.credentials.createInsecure(),
        authClient: emulator.authClient,
        'grpc.enable_http_proxy': 0,
      };
      // A client may have a copy of grpc-js of its own, which would not recognise the Metadata that our copy makes.
      const options = {
        grpc,
        projectId: this.deployment.project,
        ...CHANNEL_OPTIONS,
        ...this.clientOptions,
        ...endpoint,
      };
      const stub = (await new Generated(options as never).initialize()) as Stub;
      this.onClose(() => stub.close());
      return stub;
    });
  }

  private async emulator(service: Service) {
    const variable = EMULATOR_VARIABLES[service];
    const address = this.env[variable];
    if (!address) return undefined;
    const [, host, port] = /^([^/]+):(\d+)$/.exec(address) ?? [];
    if (!host) throw new UsageError(`${variable} must be host:port, not ${quoted(address)}`);
    const { PassThroughClient } = await import('google-auth-library');
    return { host, port: Number(port), authClient: new PassThroughClient() };
  }

  /** A failure is not remembered, as credentials that were out of reach may be there next time. */
  private once<T>(name: string, make: () => Promise<T>): Promise<T> {
    if (this.isClosed) return Promise.reject(new Outage(`the client for ${name} is closed`, { certain: true }));
    let client = this.loaded.get(name) as Promise<T> | undefined;
    if (!client) {
      client = new Deadline(CONNECT_TIMEOUT_MS).race('its client', make()).catch((cause: unknown) => {
        this.loaded.delete(name);
        if (cause instanceof UsageError) throw cause;
        throw new Outage(`could not connect to ${name}: ${messageOf(cause)}`, { cause, certain: true });
      });
      this.loaded.set(name, client);
    }
    return client;
  }
}

async function loadBigtableClient(): Promise<GeneratedClient> {
  try {
    // The package's entry point also loads its admin clients and OpenTelemetry, which nothing here uses.
    return (await import('@google-cloud/bigtable/build/src/v2/bigtable_client.js')).BigtableClient;
  } catch (cause) {
    if (codeOf(cause) !== 'ERR_MODULE_NOT_FOUND') throw cause;
    throw new MissingClient(
      `claims in Bigtable need its client, which is not installed. Run "npm install ${BIGTABLE_PACKAGE}@6" beside firstseen`,
      { cause },
    );
  }
}
