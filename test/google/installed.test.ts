// The clients as they may be installed: with two copies of grpc-js, without Bigtable's, and over TLS with credentials.
import { execFile, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ServerCredentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { HOST, listen } from '../emulators/processes.mjs';
import { ROOT, scratch } from '../support/cli.js';
import { reportMissing } from '../support/missing.js';
import { DEPLOYMENT, grpcStub } from './stubs.js';

const hasOpenssl = spawnSync('openssl', ['version']).status === 0;
if (!hasOpenssl) reportMissing('the test of TLS', 'Install openssl.');

/** Google's clients are linked, so they find the checkout's grpc-js, and our code finds a copy. */
function install() {
  const dir = scratch({ 'package.json': '{"type":"module"}' });
  cpSync(join(ROOT, 'dist/shared'), join(dir, 'shared'), { recursive: true });
  cpSync(new URL('installed-caller.mjs', import.meta.url), join(dir, 'caller.mjs'));
  const modules = join(ROOT, 'node_modules');
  const packages = readdirSync(modules).flatMap((name) => {
    if (!name.startsWith('@')) return name;
    mkdirSync(join(dir, 'node_modules', name), { recursive: true });
    return readdirSync(join(modules, name)).map((inner) => `${name}/${inner}`);
  });
  for (const name of packages) {
    const target = join(dir, 'node_modules', name);
    if (name === '@grpc/grpc-js') cpSync(join(modules, name), target, { recursive: true });
    else if (name !== '@google-cloud/bigtable') symlinkSync(join(modules, name), target);
  }
  return dir;
}

function makeCertificate(dir) {
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out cert.pem -subj /CN=localhost';
  expect(spawnSync('openssl', request.split(' '), { cwd: dir }).status).toBe(0);
  const path = join(dir, 'cert.pem');
  const pair = { private_key: readFileSync(join(dir, 'key.pem')), cert_chain: readFileSync(path) };
  return { path, credentials: ServerCredentials.createSsl(null, [pair]) };
}

async function serveTokens() {
  const server = createServer((_request, response) => {
    response.setHeader('content-type', 'application/json').end('{"access_token":"granted","expires_in":3600}');
  });
  onTestFinished(() => server.close().closeAllConnections());
  return `http://${HOST}:${await listen(server)}/token`;
}

test.skipIf(!hasOpenssl)('calls carry a token over TLS with a second grpc-js, and Bigtable is optional', async () => {
  const dir = install();
  const { path, credentials } = makeCertificate(dir);
  const calls = [];
  const note = ({ metadata }) => calls.push([metadata.get('authorization'), metadata.get('x-goog-request-params')]);
  const publish = (call, done) => {
    note(call);
    done(null, { messageIds: ['1'] });
  };
  const batchGetDocuments = (call) => {
    note(call);
    call.write({ missing: 'absent' });
    call.end();
  };
  const appendRows = (call) => {
    note(call);
    call.on('data', () => call.write({ appendResult: {} }));
  };
  const ports = {
    pubSub: (await grpcStub('pubSub', { publish }, 0, credentials)).port,
    firestore: (await grpcStub('firestore', { batchGetDocuments }, 0, credentials)).port,
    bigQueryWrite: (await grpcStub('bigQueryWrite', { appendRows }, 0, credentials)).port,
    withoutTls: (await grpcStub('pubSub', { publish })).port,
  };

  const setup = JSON.stringify({ deployment: DEPLOYMENT, ports, tokenUrl: await serveTokens() });
  const env = { GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: path, METADATA_SERVER_DETECTION: 'none' };
  const { stdout } = await promisify(execFile)(process.execPath, ['caller.mjs', setup], { cwd: dir, env });
  expect(JSON.parse(stdout)).toEqual({
    publish: 'done',
    read: [],
    append: [],
    withoutTls: expect.stringMatching(/^RpcFailure: .*publish failed/),
    bigtable: expect.stringMatching(/^MissingClient: .*npm install @google-cloud\/bigtable@6/),
  });
  expect(calls).toEqual(
    ['topic', 'database', 'write_stream'].map((field) => [['Bearer granted'], [expect.stringMatching(`^${field}=`)]]),
  );
});
