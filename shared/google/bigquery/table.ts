// A stream's table, as the protocol uses it.
import type { Stream } from '../../config/rules.js';
import type { BilledLookups, SharedText, Table } from '../../dedupe/stores.js';
import { lookUp, lookupStatement } from '../../tables/lookup.js';
import { tableSchema } from '../../tables/schema.js';
import type { Warehouse } from '../../tables/sql.js';
import type { Clients } from '../clients.js';
import { BigQueryAppender } from './appender.js';
import { outOfPartitionBounds } from './partitions.js';
import { BigQueryWarehouse } from './warehouse.js';

export function bigQueryTable(clients: Clients, stream: Stream): Table {
  const appender = new BigQueryAppender(clients, tableSchema(stream));
  const warehouse = new BigQueryWarehouse(clients);
  return {
    append: (rows, timeoutMs) => appender.append(rows, timeoutMs),
    lookUp: (keys, spans) => lookUp(warehouse, stream, keys, spans),
    refuses: outOfPartitionBounds,
  };
}

export function billedLookups(clients: Clients, stream: Stream, spending: SharedText): BilledLookups {
  const warehouse = new BigQueryWarehouse(clients);
  return {
    spending,

    async estimateBytes(keys, spans) {
      if (keys.length === 0 || spans?.length === 0) return 0;
      return warehouse.estimateBytes(lookupStatement(stream, warehouse.dialect, keys, spans));
    },

    async lookUp(keys, spans, maxBytes) {
      let bytesBilled = 0;
      const metered: Warehouse = {
        dialect: warehouse.dialect,
        execute: (statement) => warehouse.execute(statement),
        async query(statement) {
          const result = await warehouse.queryBilled(statement, Math.ceil(maxBytes));
          bytesBilled += result.bytesBilled;
          return result.rows;
        },
      };
      const rows = await lookUp(metered, stream, keys, spans);
      return { rows, bytesBilled };
    },
  };
}
