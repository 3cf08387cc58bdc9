import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { FileRecord } from '../input/record.js';
import { chunkOf, JOBS, type Chunk, type Job, type JobResults } from './jobs.js';
import type { Judge, JudgeSetup } from './judge.js';

/** Starting a thread pays off only for more records than this. */
const RECORDS_BEFORE_THREADS = 20_000;
const MAX_THREADS = 3;
const THREAD_COUNT = Math.min(availableParallelism() - 1, MAX_THREADS);
const CHUNKS_PER_THREAD = 4;
/** Enough to keep this thread and the others busy. More would only take memory. */
const MAX_CHUNKS_WAITING = CHUNKS_PER_THREAD * (THREAD_COUNT + 1);
/** A thread keeps nothing from one chunk to the next, so a larger young heap would only hold more garbage. */
const THREAD_LIMITS = { maxYoungGenerationSizeMb: 12 };

class JudgingThread {
  private readonly worker: Worker;
  private readonly waiting: { resolve: (result: unknown) => void; reject: (error: unknown) => void }[] = [];
  private failure?: unknown;

  constructor(setup: JudgeSetup) {
    const options = { workerData: setup, execArgv: [], resourceLimits: THREAD_LIMITS };
    this.worker = new Worker(new URL('./judging-thread.js', import.meta.url), options);
    this.worker.on('message', (result: unknown) => this.waiting.shift()?.resolve(result));
    this.worker.on('error', (error) => {
      this.failure = error;
      for (const { reject } of this.waiting.splice(0)) reject(error);
    });
  }

  get hasRoom(): boolean {
    return this.failure === undefined && this.waiting.length < CHUNKS_PER_THREAD;
  }

  run<J extends Job>(job: J, chunk: Chunk): Promise<JobResults[J]> {
    this.worker.postMessage({ job, chunk });
    const result = new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
    // It is awaited in its turn, which may come after it fails.
    result.catch(() => undefined);
    return result as Promise<JobResults[J]>;
  }

  stop(): Promise<number> {
    return this.worker.terminate();
  }
}

/** Applying the rules is most of a run's work, so other cores share it. This thread takes what they have no room for. */
export class Threads {
  private threads: JudgingThread[] | undefined;

  constructor(
    private readonly judge: Judge,
    private readonly setup: JudgeSetup,
  ) {}

  /** Does a job on all of the input's records, and gives each chunk with its result, in order. */
  async *map<J extends Job>(job: J, chunks: AsyncIterable<FileRecord[]> | Iterable<FileRecord[]>) {
    const queue: { records: FileRecord[]; start: number; result: JobResults[J] | Promise<JobResults[J]> }[] = [];
    let start = 0;
    for await (const records of chunks) {
      if (start + records.length > RECORDS_BEFORE_THREADS) this.threads ??= this.startThreads();
      const chunk = chunkOf(records, start);
      const thread = this.threads?.find(({ hasRoom }) => hasRoom);
      queue.push({ records, start, result: thread ? thread.run(job, chunk) : JOBS[job](chunk, this.judge) });
      start += records.length;
      const oldest = queue.length > MAX_CHUNKS_WAITING ? queue.shift() : undefined;
      if (oldest) yield { ...oldest, result: await oldest.result };
    }
    for (const waiting of queue) yield { ...waiting, result: await waiting.result };
  }

  async stop(): Promise<void> {
    await Promise.all(this.threads?.map((thread) => thread.stop()) ?? []);
  }

  private startThreads(): JudgingThread[] {
    return Array.from({ length: THREAD_COUNT }, () => new JudgingThread(this.setup));
  }
}
