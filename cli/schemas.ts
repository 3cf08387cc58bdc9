import { DEFAULT_DEPLOYMENT_NAME } from '../shared/config/names.js';
import type { SchemaSource } from '../shared/records/decode/decoder.js';

/**
 * Fetches a Pub/Sub schema for a command that has no deployment. Google's client is loaded only if a message needs
 * such a schema, and is closed again, since each revision is fetched once.
 */
export const fetchSchema: SchemaSource = async (schema, revision) => {
  const { Clients } = await import('../shared/google/clients.js');
  const { pubSubSchemas } = await import('../shared/google/pubsub/schemas.js');
  const clients = new Clients({ project: schema.split('/')[1] ?? '', name: DEFAULT_DEPLOYMENT_NAME });
  try {
    return await pubSubSchemas(clients)(schema, revision);
  } finally {
    clients.close();
  }
};
