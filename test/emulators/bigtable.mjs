import { BigtableTableAdminClient } from '@google-cloud/bigtable/build/src/v2/bigtable_table_admin_client.js';
import * as grpc from '@grpc/grpc-js';
import { PassThroughClient } from 'google-auth-library';
import * as names from '../../dist/shared/google/claims/kinds.js';

/** Creates a deployment's table of claims on the emulator at `address`, which needs no instance to be made. */
export async function createClaimsTable(address, { project, name }) {
  const [servicePath, port] = address.split(':');
  const admin = new BigtableTableAdminClient({
    grpc,
    servicePath,
    port: Number(port),
    sslCreds: grpc.credentials.createInsecure(),
    authClient: new PassThroughClient(),
    projectId: project,
    'grpc.enable_http_proxy': 0,
  });
  const family = { gcRule: { maxAge: { seconds: names.BIGTABLE_MAX_AGE_SECONDS } } };
  try {
    await admin.createTable({
      parent: `projects/${project}/instances/${names.bigtableInstanceName(name)}`,
      tableId: names.BIGTABLE_TABLE,
      table: { columnFamilies: { [names.BIGTABLE_FAMILY]: family } },
    });
  } finally {
    await admin.close();
  }
}
