import type { Stream } from '../../config/rules.js';
import type { Topic } from '../../dedupe/stores.js';
import { noOutcomes, type Outcome } from '../../records/event.js';
import type { Micros } from '../../records/time.js';
import { Sender } from '../sender.js';
import type { Routes } from './router.js';
import { settle, type BulkStores, type Step } from './settle.js';

export interface DeliveryProgress {
  /** `total` is in the unit of `advance`, for the steps that can tell how far they are. */
  start(step: Step | 'publish', total?: number): void;
  advance(amount: number): void;
}

export interface DeliveryOptions {
  /** See `Reach`. */
  ledgerSince?: Micros;
  progress?: DeliveryProgress;
}

/** Settles the staged records, and then publishes the others. Returns what the staged ones added. */
export async function deliver(
  stores: BulkStores & { topic: Topic },
  stream: Stream,
  { staged, published }: Routes,
  { ledgerSince, progress }: DeliveryOptions,
): Promise<Record<Outcome, number>> {
  async function* lines() {
    for await (const text of staged.lines) {
      yield text;
      progress?.advance(text.length);
    }
  }
  const records = { ...staged, lines: lines(), reach: { spans: staged.spans, ledgerSince } };
  const onStep = (step: Step) => progress?.start(step, step === 'load' ? staged.bytes : undefined);
  const outcomes = staged.count > 0 ? await settle(stores, stream, records, onStep) : noOutcomes();
  if (published.count === 0) return outcomes;

  progress?.start('publish', published.count);
  const sender = new Sender(stores.topic);
  for await (const message of published.messages) {
    await sender.add(message);
    progress?.advance(1);
  }
  await sender.finish();
  return outcomes;
}
