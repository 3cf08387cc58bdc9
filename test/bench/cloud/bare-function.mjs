// The least that a function can do to store a message with the two Google clients that firstseen's first message
// needs. It is copied into the bundle, and so loads the very same packages.
import firestore from '@google-cloud/firestore';
import { http } from '@google-cloud/functions-framework';
import { credentials } from '@grpc/grpc-js';
import { PassThroughClient } from 'google-auth-library';

const { env } = process;
const projectId = env.FIRSTSEEN_PROJECT;

// As the package's documentation has it, or only the one file, as firstseen does.
const bigQuery = env.NARROW_IMPORT
  ? await import('@google-cloud/bigquery-storage/build/src/v1/big_query_write_client.js')
  : (await import('@google-cloud/bigquery-storage')).v1;

function connect(Client, address) {
  const [servicePath, port] = address.split(':');
  const sslCreds = credentials.createInsecure();
  const authClient = new PassThroughClient();
  return new Client({ projectId, servicePath, port: Number(port), sslCreds, authClient });
}

const documents = connect(firestore.v1.FirestoreClient, env.FIRESTORE_EMULATOR_HOST);
const tables = connect(bigQuery.BigQueryWriteClient, env.FIRSTSEEN_BIGQUERY_WRITE_EMULATOR_HOST);
await Promise.all([documents.initialize(), tables.initialize()]);

async function store({ messageId, data }) {
  const database = `projects/${projectId}/databases/firstseen`;
  const writes = [{ update: { name: `${database}/documents/seen/${messageId}` }, currentDocument: { exists: false } }];
  await documents.commit({ database, writes }, { otherArgs: { headers: { authorization: 'Bearer owner' } } });

  // A protocol buffer of one string, whose length takes two bytes.
  const payload = Buffer.from(data, 'base64');
  const row = Buffer.concat([Buffer.from([0x0a, (payload.length & 0x7f) | 0x80, payload.length >> 7]), payload]);
  const field = [{ name: '_payload', number: 1, type: 'TYPE_STRING', label: 'LABEL_OPTIONAL' }];
  await new Promise((resolve, reject) => {
    const call = tables.appendRows().on('data', resolve).on('error', reject);
    call.write({
      writeStream: `projects/${projectId}/datasets/firstseen/tables/payments/streams/_default`,
      protoRows: { writerSchema: { protoDescriptor: { name: 'Row', field } }, rows: { serializedRows: [row] } },
    });
  });
}

http('dedupe', async (request, response) => {
  await store(request.body.message);
  response.status(204).end();
});
