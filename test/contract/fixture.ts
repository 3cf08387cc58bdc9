import { parseStream } from '../../shared/config/parse.js';
import { deliveryOf, messageDelivery } from '../../shared/records/delivery.js';
import { readerFor } from '../../shared/records/reader.js';
import { formatTime, microsOf } from '../../shared/records/time.js';
import { tableRow } from '../../shared/tables/rows.js';

const TYPES = ['string', 'integer', 'numeric', 'float', 'boolean', 'timestamp', 'date', 'json'];
const COLUMNS = Object.fromEntries(TYPES.map((type) => [`a_${type}`, type]));

export const NOW = microsOf(Date.now()) + 123n;
export const LIMIT_MS = 100_000;

/** Gives the `open(options)` that each test starts with: the stores of an empty stream, and helpers that use them. */
export function opener(create) {
  return async (options = {}, { needsTables = true } = {}) => {
    const rules = { key: ['id'], time: 'time', columns: COLUMNS, ...options };
    const stream = parseStream('events', rules);
    const made = await create({ streams: { events: rules } }, { needsTables });
    const stores = await made.backend.open(stream);
    let position = 0;
    const read = (payload, attributes = {}) => {
      const delivery = deliveryOf(messageDelivery(NOW, '1'), position++);
      return readerFor(stream)({ payload, attributes, publishedAt: NOW, delivery });
    };
    const event = (id, time = NOW, more = {}) => read(JSON.stringify({ id, time: formatTime(time), ...more }));
    const append = (...events) => {
      const rows = events.map((each) => tableRow(stream, each, NOW + BigInt(position++), `row-${position}`));
      return stores.table.append(rows, LIMIT_MS);
    };
    const select = (table, what = '*', rest = '', parameters) => {
      const sql = `SELECT ${what} FROM ${made.warehouse.dialect.table(table)} ${rest}`;
      return made.warehouse.query({ sql, parameters });
    };
    return { ...made, ...stores, stream, read, event, append, select };
  };
}
