import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { build, manifestIn, PROJECT, rules, sharedFolder } from './support/build.js';
import { CALLS, DATABASE, lacking } from './support/permissions.js';

const dir = sharedFolder();
const manifests = {};
let manifest;
let sources;
beforeAll(async () => {
  let out;
  for (const claims of ['bigtable', 'firestore-enterprise', 'firestore']) {
    out = await build(dir, rules(), { claims });
    manifests[claims] = manifestIn(out);
  }
  manifest = manifests.firestore;
  const paths = manifest.files.filter((path) => path.endsWith('.js'));
  sources = Object.fromEntries(
    paths.map((path) => [path.replace('function/dist/', ''), readFileSync(join(out, path), 'utf8')]),
  );
});

/** Every method of the gRPC services that the functions connect to. */
const METHODS = [
  'firestore/build/src/v1/firestore',
  'pubsub/build/src/v1/publisher',
  'pubsub/build/src/v1/subscriber',
  'pubsub/build/src/v1/schema_service',
  'bigtable/build/src/v2/bigtable',
  'bigquery-storage/build/src/v1/big_query_write',
].flatMap((client) => {
  const { interfaces } = JSON.parse(
    readFileSync(join(ROOT, `node_modules/@google-cloud/${client}_client_config.json`), 'utf8'),
  );
  return Object.keys(Object.values(interfaces)[0].methods).map((name) => name[0].toLowerCase() + name.slice(1));
});

/** The API calls in compiled code, and any way of making one that this could not follow. */
function callsIn(files) {
  const calls = new Set();
  for (const [path, source] of Object.entries(files)) {
    const visit = (node) => {
      const call = callAt(node, path);
      if (call) calls.add(call);
      ts.forEachChild(node, visit);
    };
    visit(ts.createSourceFile(path, source, ts.ScriptTarget.Latest, true));
  }
  return [...calls].sort();
}

const GOOGLE_CLIENT = /^(@google-cloud\/(?!functions-framework)|google-(auth|gax)|googleapis|node:https?2?$)/;

function callAt(node, path) {
  if (ts.isStringLiteral(node) && GOOGLE_CLIENT.test(node.text) && !ts.isVariableDeclaration(node.parent)) {
    return path === 'shared/google/clients.js' ? undefined : `a client of its own in ${path}`;
  }
  if (ts.isPropertyAssignment(node) && node.name.getText() === 'uri') {
    const uri = node.initializer.getText().slice(1, -1);
    const method = node.parent.properties.find((property) => property.name?.getText() === 'method');
    return `${method?.initializer?.text} ${uri.replace(/\$\{.*?\}/g, 'ID')}`;
  }
  return ts.isCallExpression(node) ? methodCalledAt(node, path) : undefined;
}

function methodCalledAt(node, path) {
  const callee = node.expression.getText();
  const [first] = node.arguments;
  const method = callee.split('.').at(-1);
  // This file passes each call through a method of its own, whose callers name the call.
  const isBigtable = path === 'shared/google/bigtable/bigtable.js';
  if (isBigtable && callee.endsWith('rpc.call')) return undefined;
  if (/rpc\.(call|collect)$/i.test(callee) || (isBigtable && callee === 'this.call')) {
    return ts.isStringLiteral(first) ? first.text : `a computed method in ${path}`;
  }
  // On a stub, or by a name of several words, which nothing else would have.
  if (METHODS.includes(method) && (/stub/i.test(callee) || /[A-Z]/.test(method))) return method;
  if (callee === 'fetch' || (/^client\./.test(callee) && method !== 'request')) return `${callee} in ${path}`;
  if (method === 'bigQuery' && path !== 'shared/google/bigquery/api.js') return `the BigQuery client in ${path}`;
  return undefined;
}

test('the functions make exactly the API calls whose permissions are listed', () => {
  expect(callsIn(sources)).toEqual(Object.keys(CALLS).sort());
});

test.each([
  [`this.rpc.call('commit', {})`, 'commit'],
  [`rpc.collect(method, {})`, 'a computed method in new.js'],
  [`(await connect()).getWriteStream({})`, 'getWriteStream'],
  ["request({ method: 'DELETE', uri: `/datasets/${id}` })", 'DELETE /datasets/ID'],
  [`(await clients.bigQuery()).createDataset('d')`, 'the BigQuery client in new.js'],
  [`await import('@google-cloud/storage')`, 'a client of its own in new.js'],
])('a new call would be noticed: %s', (source, call) => {
  expect(callsIn({ 'new.js': source })).toEqual([call]);
});

const topic = (id) => `projects/${PROJECT}/topics/${id}`;
const STREAMS = Object.keys(rules().streams);
const TABLES = STREAMS.flatMap((stream) => [stream, `${stream}_dropped`]);
const QUERIES = { 'POST /queries': [PROJECT], 'GET /queries/ID': [PROJECT], 'GET /jobs/ID': [PROJECT] };

/** What each function calls, and on what. bundle.emulator.test.ts checks the calls that they are seen to make. */
function usesUnder(claims) {
  const databases = claims === 'firestore-enterprise' ? [DATABASE, `${DATABASE}-claims`] : [DATABASE];
  const instances = claims === 'bigtable' ? ['firstseen-claims'] : [];
  const both = {
    ...QUERIES,
    batchWrite: databases,
    batchGetDocuments: databases,
    runQuery: databases,
    checkAndMutateRow: instances,
    mutateRow: instances,
    readRows: instances,
  };
  const deadLetters = STREAMS.map((stream) => topic(`firstseen-${stream}-dead-letters`));
  return {
    dedupe: {
      ...both,
      appendRows: TABLES,
      select: STREAMS,
      publish: [...deadLetters, topic('clean-payments'), 'projects/other-project/topics/clean-customers'],
      getSchema: ['projects/other-project/schemas/audit'],
    },
    reconcile: {
      ...both,
      appendRows: [...TABLES, 'reconciliations'],
      select: [...TABLES, 'control_totals'],
      dml: TABLES,
    },
  };
}

describe.each(['firestore', 'firestore-enterprise', 'bigtable'])('with claims in %s', (claims) => {
  const uses = usesUnder(claims);
  const gapsIn = (access) =>
    Object.entries(uses).flatMap(([member, calls]) =>
      Object.entries(calls).flatMap(([call, resources]) =>
        resources.flatMap((on) => lacking(access, member, call, on)),
      ),
    );

  test('each call is covered by a grant', () => {
    expect(Object.values(uses).flatMap(Object.keys)).toEqual(expect.arrayContaining(Object.keys(CALLS)));
    expect(gapsIn(manifests[claims])).toEqual([]);
  });

  test("each of the functions' grants is needed", () => {
    const access = manifests[claims];
    for (const [kind, grants] of Object.entries(access.grants)) {
      for (const grant of grants.filter(({ member }) => member in uses)) {
        const without = { ...access, grants: { ...access.grants, [kind]: grants.filter((each) => each !== grant) } };
        expect(gapsIn(without), JSON.stringify(grant)).not.toEqual([]);
      }
    }
  });
});

test.each([
  ['dedupe', 'batchWrite', `projects/${PROJECT}/databases/(default)`],
  ['dedupe', 'select', 'reconciliations'],
  ['dedupe', 'publish', topic('firstseen-payments')],
  ['reconcile', 'dml', 'control_totals'],
])('%s may not use %s on %s', (member, call, on) => {
  expect(lacking(manifest, member, call, on)).not.toEqual([]);
});

test('each function has one caller, and Pub/Sub can sign pushes and move dead letters', () => {
  const grantsTo = (member) =>
    Object.values(manifest.grants)
      .flat()
      .filter((grant) => grant.member === member)
      .map(({ role, on }) => `${role} ${on}`);
  expect(manifest.grants.function).toHaveLength(2);
  expect(grantsTo('push')).toEqual(['roles/run.invoker dedupe']);
  expect(grantsTo('scheduler')).toEqual(['roles/run.invoker reconcile']);
  expect(grantsTo('pubsub')).toEqual([
    'roles/iam.serviceAccountTokenCreator push',
    ...STREAMS.map((stream) => `roles/pubsub.subscriber firstseen-${stream}-push`),
    ...STREAMS.map((stream) => `roles/pubsub.publisher ${topic(`firstseen-${stream}-dead-letters`)}`),
  ]);
});
