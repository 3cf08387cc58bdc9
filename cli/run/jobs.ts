import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { FileRecord } from '../input/record.js';
import { isDrop, type Judge, type Judged, type JudgeSetup } from './judge.js';

/** For each record: what the rules look at, as bare text where that is all, or nothing if the reader has rejected it. */
export type Payloads = (Judged | string | undefined)[];

function payloadOf({ payload, problem, attributes, message }: FileRecord): Payloads[number] {
  if (problem !== undefined || typeof payload !== 'string') return undefined;
  return attributes || message ? { payload, attributes, message } : payload;
}

export interface Keyed {
  records: FileRecord[];
  /** The bytes of the key of each record that competes for one. */
  keys: Uint32Array;
  /** By record: 1 if it does. */
  competes: Uint8Array;
}

type Keys = Omit<Keyed, 'records'>;

export function keysOf(payloads: Payloads, judge: Judge): Keys {
  const competes = new Uint8Array(payloads.length);
  let hex = '';
  payloads.forEach((payload, index) => {
    if (payload === undefined) return;
    const judged = judge(typeof payload === 'string' ? { payload } : payload, 0);
    if (isDrop(judged)) return;
    competes[index] = 1;
    hex += judged.key;
  });
  return { keys: new Uint32Array(new Uint8Array(Buffer.from(hex, 'hex')).buffer), competes };
}

/** Starting a thread pays off only for more records than this. */
const RECORDS_BEFORE_THREADS = 20_000;
const MAX_THREADS = 3;
const CHUNKS_PER_THREAD = 4;
const MAX_CHUNKS_WAITING = 16;

class KeyThread {
  private readonly worker: Worker;
  private readonly waiting: { resolve: (keys: Keys) => void; reject: (error: unknown) => void }[] = [];
  private failure?: unknown;

  constructor(setup: JudgeSetup) {
    this.worker = new Worker(new URL('./keying-thread.js', import.meta.url), { workerData: setup, execArgv: [] });
    this.worker.on('message', (keys: Keys) => this.waiting.shift()?.resolve(keys));
    this.worker.on('error', (error) => {
      this.failure = error;
      for (const { reject } of this.waiting.splice(0)) reject(error);
    });
  }

  get hasRoom(): boolean {
    return this.failure === undefined && this.waiting.length < CHUNKS_PER_THREAD;
  }

  keysOf(payloads: Payloads): Promise<Keys> {
    this.worker.postMessage(payloads);
    const keys = new Promise<Keys>((resolve, reject) => this.waiting.push({ resolve, reject }));
    // It is awaited in its turn, which may come after it fails.
    keys.catch(() => undefined);
    return keys;
  }

  stop(): Promise<number> {
    return this.worker.terminate();
  }
}

/** Makes the records' keys, in order. That is most of a run's work, so other cores share it. */
export async function* withKeys(
  chunks: AsyncIterable<FileRecord[]>,
  judge: Judge,
  setup: JudgeSetup,
): AsyncGenerator<Keyed> {
  let threads: KeyThread[] | undefined;
  let count = 0;
  const queue: { records: FileRecord[]; keys: Keys | Promise<Keys> }[] = [];
  try {
    for await (const records of chunks) {
      count += records.length;
      if (count > RECORDS_BEFORE_THREADS) {
        threads ??= Array.from(
          { length: Math.min(availableParallelism() - 1, MAX_THREADS) },
          () => new KeyThread(setup),
        );
      }
      const payloads = records.map(payloadOf);
      const thread = threads?.find(({ hasRoom }) => hasRoom);
      queue.push({ records, keys: thread ? thread.keysOf(payloads) : keysOf(payloads, judge) });
      const oldest = queue.length > MAX_CHUNKS_WAITING ? queue.shift() : undefined;
      if (oldest) yield { records: oldest.records, ...(await oldest.keys) };
    }
    for (const { records, keys } of queue) yield { records, ...(await keys) };
  } finally {
    await Promise.all(threads?.map((thread) => thread.stop()) ?? []);
  }
}
