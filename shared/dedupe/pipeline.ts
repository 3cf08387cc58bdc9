// A message's way through a stream: decode it, read each record by the rules, and hand it to the protocol.
import type { Stream } from '../config/rules.js';
import type { Arrival } from '../records/arrival.js';
import { openDecoder } from '../records/decode/decoder.js';
import { isRejection, type Event, type Rejection } from '../records/event.js';
import type { Message } from '../records/message.js';
import { readerFor } from '../records/reader.js';
import type { Context } from './context.js';
import { dropBeforeClaim } from './drops.js';
import { Intake, recordMemory } from './intake.js';
import { lookupBudgetBytes } from './lookup-budget.js';
import type { MemoryBudget } from './memory-budget.js';
import { partsOf } from './parts.js';
import { ProofPeriod } from './proof-period.js';
import { Protocol } from './protocol.js';
import { adoptStream } from './remembered-rules.js';
import { Request } from './request.js';
import { realRuntime, type Runtime } from './runtime.js';
import type { Backend } from './stores.js';
import { timingFor, type Timing } from './timing.js';

export interface Pipeline {
  /** Resolves once each record of the message is durable in the table or the ledger. */
  accept(message: Message): Promise<void>;
}

export interface PipelineOptions {
  runtime?: Runtime;
  timing?: Timing;
  /** From `recordMemory`. A process with several streams gives them the same one. */
  memory?: MemoryBudget;
  /** What the stream's lookups may bill in a day. */
  lookupBudgetBytes?: number;
}

export async function openPipeline(rules: Stream, backend: Backend, options: PipelineOptions = {}): Promise<Pipeline> {
  const { runtime = realRuntime, timing = timingFor(), memory = recordMemory(runtime) } = options;
  // First, so that rules with a bad schema are not remembered.
  const decode = await openDecoder(rules, backend.schemas);
  const { stream, history, warnings } = await adoptStream(rules, backend.rules, runtime.nowMs());
  for (const warning of warnings) {
    runtime.log({ severity: 'WARNING', message: 'rules changed', stream: stream.name, warning });
  }
  const stores = await backend.open(stream);
  const proofPeriod = new ProofPeriod(stream, history, stores.claims, runtime);
  const context: Context = { stream, stores, runtime, timing, proofPeriod };
  const protocol = new Protocol(context, backend.batchLimits, options.lookupBudgetBytes ?? lookupBudgetBytes());
  const intake = new Intake(decode, memory, runtime);
  const read = readerFor(stream);

  function acceptPart(part: Arrival[], timeoutMs: number): Promise<void> {
    const records = part.map((arrival) => withFingerprint(read(arrival)));
    const request = new Request(records.length, runtime, timeoutMs);
    for (const record of records) submit(context, protocol, record, request);
    return request.acknowledged;
  }

  return {
    async accept(message) {
      const startMs = runtime.nowMs();
      const { decoded, release } = await intake.admit(message, startMs + timing.admissionTimeoutMs);
      try {
        for (const part of partsOf(decoded)) {
          await acceptPart(part, startMs + timing.requestTimeoutMs - runtime.nowMs());
        }
      } finally {
        release();
      }
    },
  };
}

function submit({ stream, stores, runtime }: Context, protocol: Protocol, record: Event | Rejection, request: Request) {
  const drop = dropBeforeClaim(stream, record, stores.table.refuses, runtime.nowMs());
  if (drop) protocol.drop({ ...drop, request });
  else if (!isRejection(record)) protocol.submit(record, request);
}

/** Until its fingerprint has been made, an event holds its parsed record, which can take 20 times its text. */
function withFingerprint(record: Event | Rejection): Event | Rejection {
  if (!isRejection(record)) void record.fingerprint;
  return record;
}
