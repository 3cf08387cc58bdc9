// The synthetic payments that every cloud benchmark and fault run sends.
import { chanceFrom } from '../../simulation/chance.mjs';

export const STREAM = 'payments';
export const RULES = {
  streams: {
    [STREAM]: {
      key: ['transaction_id'],
      time: 'event_time',
      columns: { transaction_id: 'string', amount: 'numeric', currency: 'string', event_time: 'timestamp' },
      totals: { sum: ['amount'], by: ['currency'] },
    },
  },
};

export const COPY_SHARE = 0.2;

/** `count` records of about 200 bytes, as JSON. Every fifth is a copy of any one before it. */
export function paymentsFrom(seed, count, timeMs) {
  const chance = chanceFrom(seed);
  const records = [];
  const payment = () => ({
    transaction_id: `txn-${chance.id()}`,
    amount: `${chance.between(1, 999)}.${chance.between(10, 99)}`,
    currency: chance.oneOf(['EUR', 'GBP', 'USD']),
    event_time: new Date(timeMs).toISOString(),
    customer_id: `customer-${chance.between(100_000, 999_999)}`,
    merchant_id: `merchant-${chance.between(1000, 9999)}`,
  });
  while (records.length < count) {
    const isCopy = (records.length + 1) % (1 / COPY_SHARE) === 0;
    records.push(isCopy ? chance.oneOf(records) : JSON.stringify(payment()));
  }
  return records;
}

/** Compares the payloads of a table's rows with the records that were sent. */
export function audit(sent, payloads) {
  const events = new Set(sent);
  const stored = new Set(payloads);
  const foreign = payloads.find((payload) => !events.has(payload));
  if (foreign !== undefined) throw new Error(`a row holds what was never sent: ${foreign}`);
  return { events: events.size, lost: events.size - stored.size, doubled: payloads.length - stored.size };
}
