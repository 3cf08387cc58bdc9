// Preloaded into a function's process: logs each API call as it leaves, with the resource that it is made on.
import { ClientRequest } from 'node:http';
import http2 from 'node:http2';

const log = (call, on) => console.log(JSON.stringify({ message: 'api call', call, on }));

const { connect } = http2;
http2.connect = (...args) => {
  const session = connect(...args);
  const request = session.request.bind(session);
  session.request = (headers, options) => {
    const method = headers[':path'].split('/').at(-1);
    const [resource] = new URLSearchParams(String(headers['x-goog-request-params'])).values();
    log(method[0].toLowerCase() + method.slice(1), /\/tables\/(\w+)/.exec(resource)?.[1] ?? resource);
    return request(headers, options);
  };
  return session;
};

const bodies = new WeakMap();
for (const name of ['write', 'end']) {
  const original = ClientRequest.prototype[name];
  ClientRequest.prototype[name] = function (chunk, ...rest) {
    if (typeof chunk === 'string' || chunk instanceof Uint8Array)
      bodies.set(this, (bodies.get(this) ?? '') + Buffer.from(chunk));
    if (name === 'end') logRest(this.method, this.path, bodies.get(this));
    return original.call(this, chunk, ...rest);
  };
}

function logRest(method, url, body) {
  const [, project, path] = /\/projects\/([^/]+)([^?]*)/.exec(url);
  log(`${method} ${path.replace(/^\/(queries|jobs)\/.*/, '/$1/ID')}`, project);
  const sql = (body && JSON.parse(body).query) ?? '';
  // The first table that DML names is the one that it changes.
  [...sql.matchAll(/`[\w-]+\.\w+\.(\w+)`/g)].forEach(([, table], index) => {
    log(index === 0 && /^\s*(INSERT|UPDATE|DELETE|MERGE)/.test(sql) ? 'dml' : 'select', table);
  });
}
