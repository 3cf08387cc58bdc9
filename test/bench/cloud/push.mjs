import { Agent, request } from 'node:http';
import { STREAM } from './traffic.mjs';

/** Shorter than the server's five seconds, so that it never closes an idle connection just as it is used again. */
const agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity, timeout: 2000 });

/**
 * Pushes an envelope, and gives the status, or 0 if the connection failed. It does not use `fetch`, which takes more
 * processor time than the functions that are being measured.
 */
export function push(url, envelope) {
  return new Promise((resolve) => {
    const options = { method: 'POST', agent, headers: { 'content-type': 'application/json' } };
    request(`${url}/streams/${STREAM}`, options, (response) => resolve(response.resume().statusCode))
      .on('error', () => resolve(0))
      .end(JSON.stringify(envelope));
  });
}
