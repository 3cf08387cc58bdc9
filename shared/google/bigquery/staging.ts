import { DAY_MS } from '../../config/duration.js';
import { datasetName } from '../../config/names.js';
import type { StagingArea } from '../../operations/bulk/staging.js';
import type { Clients } from '../clients.js';
import { Deadline } from '../deadline.js';
import { BigQueryApi, BigQueryError, type ApiRequest } from './api.js';
import { runLoadJob } from './load.js';
import { BigQueryWarehouse } from './warehouse.js';

const CALL_TIMEOUT_MS = 60_000;

/** Long enough for any upload. A process that is killed leaves its table for no longer. */
const STAGING_LIFETIME_MS = DAY_MS;

/** `path` is below the deployment's tables. */
function callTables<Reply>(clients: Clients, method: ApiRequest['method'], path: string, body?: object) {
  const uri = `/datasets/${datasetName(clients.deployment.name)}/tables${path}`;
  return new BigQueryApi(clients).request<Reply>({ method, uri, body }, new Deadline(CALL_TIMEOUT_MS));
}

export async function bigQueryColumns(clients: Clients, table: string): Promise<string[]> {
  const { schema } = await callTables<{ schema: { fields: { name: string }[] } }>(clients, 'GET', `/${table}`);
  return schema.fields.map(({ name }) => name);
}

export function bigQueryStaging(clients: Clients): StagingArea {
  const { project, name } = clients.deployment;
  return {
    async load(tableId, columns, lines) {
      const tableReference = { projectId: project, datasetId: datasetName(name), tableId };
      const schema = { fields: columns.map((column) => ({ name: column, type: 'STRING', mode: 'NULLABLE' })) };
      const expirationTime = String(Date.now() + STAGING_LIFETIME_MS);
      await callTables(clients, 'POST', '', { tableReference, schema, expirationTime }).catch((error: unknown) => {
        // The name is random, so only an earlier try whose answer was lost can have taken it.
        if (!(error instanceof BigQueryError) || error.reason !== 'duplicate') throw error;
      });
      const load = {
        destinationTable: tableReference,
        sourceFormat: 'NEWLINE_DELIMITED_JSON',
        createDisposition: 'CREATE_NEVER',
        writeDisposition: 'WRITE_APPEND',
      };
      return runLoadJob(clients, load, lines);
    },
    drop: (table) => callTables(clients, 'DELETE', `/${table}`),
    estimateBytes: (statement) =>
      new BigQueryWarehouse(clients, { timeoutMs: CALL_TIMEOUT_MS }).estimateBytes(statement),
  };
}
