import type { Stream } from '../config/rules.js';
import { Outage } from '../errors.js';
import type { Arrival } from '../records/arrival.js';
import type { OutgoingMessage } from '../records/message.js';
import { resent } from '../records/resend.js';
import type { Micros } from '../records/time.js';
import { ledgerRow, type Drop, type Row } from '../tables/rows.js';
import type { StreamStores } from './stores.js';
import { LEDGER_TIMEOUT_MS } from './timing.js';

/**
 * Makes every drop durable. An entry that the ledger refuses is tried without its columns; if it is still refused, the
 * record goes whole to the dead-letter topic, and the entry says so.
 */
export async function writeLedger(
  stream: Stream,
  stores: StreamStores,
  drops: readonly Drop[],
  now: Micros,
): Promise<void> {
  const noCells = Object.fromEntries(stream.columns.map(({ name }) => [name, null]));
  /** Returns the entries that were refused, each with its cause. */
  const append = async (entries: readonly Drop[], cleared: Row = {}) => {
    if (entries.length === 0) return [];
    const rows = entries.map((drop) => Object.assign(ledgerRow(stream, drop, now), cleared));
    const refusals = await stores.ledger.append(rows, LEDGER_TIMEOUT_MS);
    return refusals.map(({ index, cause }) => ({ ...(entries[index] as Drop), cause }));
  };

  const refusedWhole = await append(drops);
  const unfit = await append(refusedWhole, noCells);
  if (unfit.length === 0) return;
  await stores.deadLetters.publish(unfit.map(({ record }) => deadLetter(record.arrival)));
  const noted = unfit.map(({ cause, ...drop }) => {
    const note = `the record is in the dead-letter topic, as the ledger refused it: ${cause}`;
    return { ...drop, detail: drop.detail ? `${drop.detail}; ${note}` : note };
  });
  const [refused] = await append(noted, { _payload: null, _payload_bytes: null, ...noCells });
  if (refused) throw new Outage(`the ledger refused an entry with no payload: ${refused.cause}`);
}

/** A message that has no room for marks goes as a new delivery, which is better than not at all. */
function deadLetter(arrival: Arrival): OutgoingMessage {
  const data = arrival.bytes ?? arrival.payload;
  return resent(data, arrival) ?? { data: Buffer.from(data), attributes: arrival.attributes };
}
