import { once } from 'node:events';
import { Agent, createServer as createHttpServer, request as httpRequest } from 'node:http';
import { connect, createServer } from 'node:net';
import { HOST, listen } from './processes.mjs';

/**
 * Stands where Cloud Run's load balancer would: each request goes to the next of `ports`, which the caller may change
 * at any time. One that cannot be passed on gets 502. `statuses` counts the replies by status.
 */
export async function startBalancer(ports) {
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  const statuses = {};
  let turn = 0;
  let active = 0;
  const server = createHttpServer((request, response) => {
    const { method, url: path, headers } = request;
    const reply = (status, replyHeaders) => {
      statuses[status] = (statuses[status] ?? 0) + 1;
      return response.writeHead(status, replyHeaders);
    };
    active++;
    response.on('close', () => active--);
    const onward = httpRequest({ host: HOST, port: ports[turn++ % ports.length], method, path, headers, agent });
    onward.on('response', (answer) => {
      answer.on('error', () => response.destroy()).pipe(reply(answer.statusCode, answer.headers));
    });
    onward.on('error', () => (response.headersSent ? response.destroy() : reply(502, { connection: 'close' }).end()));
    request.on('error', () => onward.destroy()).pipe(onward);
  });
  // Were it to close an idle connection just as Pub/Sub reused it, the message would be delivered again.
  server.keepAliveTimeout = 0;
  const port = await listen(server);
  return {
    url: `http://${HOST}:${port}`,
    ports,
    statuses,
    isIdle: () => active === 0,
    async stop() {
      agent.destroy();
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

/** Passes TCP on to an emulator's `host:port`. After `cut()` it drops every connection, until `restore()`. */
export async function startRelay(target) {
  const sockets = new Set();
  let isCut = false;
  const server = createServer({ noDelay: true }, (near) => {
    if (isCut) {
      near.destroy();
      return;
    }
    const far = connect({ host: HOST, port: Number(target.split(':').at(-1)), noDelay: true });
    const join = (from, to) => {
      sockets.add(from);
      from.on('error', () => undefined).pipe(to);
      from.on('close', () => {
        sockets.delete(from);
        to.destroy();
      });
    };
    join(near, far);
    join(far, near);
  });
  const cut = () => {
    isCut = true;
    for (const socket of sockets) socket.destroy();
  };
  return {
    address: `${HOST}:${await listen(server)}`,
    cut,
    restore() {
      isCut = false;
    },
    async stop() {
      cut();
      await once(server.close(), 'close');
    },
  };
}
