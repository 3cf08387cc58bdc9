import { parentPort, workerData } from 'node:worker_threads';
import { judgeFor, type JudgeSetup } from './judge.js';
import { keysOf, type Payloads } from './keying.js';

const { stream, publishedAt, hasMessages } = workerData as JudgeSetup;
const judge = judgeFor(stream, publishedAt, hasMessages);

parentPort?.on('message', (payloads: Payloads) => parentPort?.postMessage(keysOf(payloads, judge)));
