import { parentPort, workerData } from 'node:worker_threads';
import { judgeFor, type JudgeSetup } from './judge.js';
import { keysOf, type Payloads } from './keying.js';

const { stream, publishedAt, hasMessages, storedAtMs } = workerData as JudgeSetup;
const judge = judgeFor(stream, publishedAt, hasMessages, storedAtMs);

parentPort?.on('message', (payloads: Payloads) => parentPort?.postMessage(keysOf(payloads, judge)));
