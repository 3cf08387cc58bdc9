import type { Stream } from '../config/rules.js';
import type { Event } from '../records/event.js';
import type { Message } from '../records/message.js';
import { readerFor } from '../records/reader.js';
import { arrivalsOf } from '../records/split.js';
import { dropByLimits, dropByRules } from './drops.js';
import { Protocol } from './protocol.js';
import { guardRules } from './remembered-rules.js';
import { Request } from './request.js';
import type { Backend } from './stores.js';
import { timingFor, type Timing } from './timing.js';
import { realRuntime, type Runtime } from './runtime.js';

export interface Pipeline {
  /** Resolves once each record of the message is durable in the table or the ledger. */
  accept(message: Message): Promise<void>;
}

export async function openPipeline(
  stream: Stream,
  backend: Backend,
  { runtime = realRuntime, timing = timingFor() }: { runtime?: Runtime; timing?: Timing } = {},
): Promise<Pipeline> {
  const provenForMs = await guardRules(stream, backend.rules, runtime.nowMs());
  const stores = await backend.open(stream);
  const protocol = new Protocol({ stream, stores, runtime, timing, batchLimits: backend.batchLimits, provenForMs });
  const read = readerFor(stream);
  return {
    async accept(message) {
      const records = arrivalsOf(message).map(read);
      if (records.length === 0) return;
      const request = new Request(records.length, runtime, timing.requestTimeoutMs);
      for (const record of records) {
        const drop =
          dropByRules(stream, record) ?? dropByLimits(stream, record as Event, stores.table, runtime.nowMs());
        if (drop) protocol.submitDrop({ ...drop, request });
        else protocol.submit(record as Event, request);
      }
      await request.acknowledged;
    },
  };
}

export { dropByRules };
