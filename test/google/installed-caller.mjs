// Runs inside the installation that installed.test.ts makes. Prints what became of a call of each kind.
import { OAuth2Client } from 'google-auth-library';
import { BigQueryAppender } from './shared/google/bigquery/appender.js';
import { Clients } from './shared/google/clients.js';
import { Firestore } from './shared/google/firestore/firestore.js';
import { pubSubTopic } from './shared/google/pubsub/topic.js';

const { deployment, ports, tokenUrl } = JSON.parse(process.argv[2]);
const LIMIT_MS = 60_000;

const authClient = new OAuth2Client({ endpoints: { oauth2TokenUrl: tokenUrl } });
authClient.setCredentials({ refresh_token: 'refresh' });

/** With no emulator variable, so the client sets up TLS and credentials as it does for Google. */
async function outcomeAt(port, call) {
  const clients = new Clients(deployment, {}, { servicePath: 'localhost', port, authClient });
  try {
    return (await call(clients)) ?? 'done';
  } catch (error) {
    return `${error.constructor.name}: ${error.message}`;
  } finally {
    clients.close();
  }
}

const publish = (limitMs) => (clients) =>
  pubSubTopic(clients, 'out', limitMs).publish([{ data: Buffer.from('a'), attributes: {} }]);
const table = { name: 'payments', fields: [{ name: 'id', type: 'string' }] };

const outcomes = {
  publish: await outcomeAt(ports.pubSub, publish(LIMIT_MS)),
  read: await outcomeAt(ports.firestore, (clients) => new Firestore(clients, LIMIT_MS).get(['absent'])),
  append: await outcomeAt(ports.bigQueryWrite, (clients) => {
    return new BigQueryAppender(clients, table).append([{ id: 'a' }], LIMIT_MS);
  }),
  withoutTls: await outcomeAt(ports.withoutTls, publish(500)),
  bigtable: await outcomeAt(ports.pubSub, (clients) => clients.bigtable()),
};
console.log(JSON.stringify(outcomes));
