import { parentPort, workerData } from 'node:worker_threads';
import { JOBS, type Chunk, type Job } from './jobs.js';
import { judgeOf, type JudgeSetup } from './judge.js';

const judge = judgeOf(workerData as JudgeSetup);

parentPort?.on('message', ({ job, chunk }: { job: Job; chunk: Chunk }) =>
  parentPort?.postMessage(JOBS[job](chunk, judge)),
);
