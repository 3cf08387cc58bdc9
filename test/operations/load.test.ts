import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { runLoadJob } from '../../shared/google/bigquery/load.js';
import { listen } from '../emulators/processes.mjs';
import { clientsAt } from '../google/stubs.js';

const DONE = { jobReference: { jobId: 'j' }, status: { state: 'DONE' }, statistics: { load: { outputRows: '3' } } };
const PIECES = ['{"a":"é"}\n', '{"a":"2"}\n{"a":', '"3"}\n'];

/** Speaks the resumable protocol. `faults[n]` says how many bytes the nth chunk keeps before its connection breaks. */
async function uploadServer({ faults = {}, job = DONE } = {}) {
  const upload = { stored: Buffer.alloc(0), chunks: 0 };
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    if (request.method === 'POST') {
      response.writeHead(200, { location: `http://${request.headers.host}/session` }).end();
      return;
    }
    const [, first, total] = /^bytes (?:(\d+)-\d+|\*)\/(\d+|\*)$/.exec(request.headers['content-range']);
    if (first !== undefined) {
      const kept = faults[upload.chunks++];
      if (Number(first) !== upload.stored.length) return void response.writeHead(400).end();
      upload.stored = Buffer.concat([upload.stored, body.subarray(0, kept)]);
      if (kept !== undefined) return void request.socket.destroy();
    }
    const { length } = upload.stored;
    if (length === Number(total)) response.setHeader('content-type', 'application/json').end(JSON.stringify(job));
    else response.writeHead(308, length > 0 ? { range: `bytes=0-${length - 1}` } : {}).end();
  });
  onTestFinished(() => server.close().closeAllConnections());
  const clients = clientsAt(await listen(server));
  return { upload, load: () => runLoadJob(clients, {}, PIECES, 8) };
}

test.each([{}, { 0: 0 }, { 1: 3 }, { 1: 8 }, { 3: 2 }, { 3: 7 }])(
  'with the connection broken at %j, each byte is uploaded once',
  async (faults) => {
    const { upload, load } = await uploadServer({ faults });
    expect([await load(), upload.stored.toString()]).toEqual([3, PIECES.join('')]);
  },
);

test('a job that fails gives its cause', async () => {
  const job = { ...DONE, status: { state: 'DONE', errorResult: { message: 'bad line' } } };
  await expect((await uploadServer({ job })).load()).rejects.toThrow('the load job failed: bad line');
});
