import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bundleFunctions } from '../../cli/deployment/bundle.js';
import { loadRules } from '../../shared/config/load.js';
import { firstseen, ROOT, scratch } from '../support/cli.js';
import { build, manifestIn, oneStream, PROJECT, rules, runBuild } from './support/build.js';

const read = (...path) => readFileSync(join(...path), 'utf8');
const filesIn = (dir) => readdirSync(dir, { recursive: true }).filter((path) => statSync(join(dir, path)).isFile());
const contentsOf = (dir) => Object.fromEntries(filesIn(dir).map((path) => [path, read(dir, path)]));

describe('the bundle', () => {
  test('has the rules as written, and exact versions of only what the functions need', async () => {
    const dir = scratch();
    const bundle = join(await build(dir, rules()), 'function');
    const { dependencies, main, ...rest } = JSON.parse(read(bundle, 'package.json'));

    expect(read(bundle, 'firstseen.yaml')).toBe(read(dir, 'firstseen.yaml'));
    expect(existsSync(join(bundle, main))).toBe(true);
    expect(Object.keys(rest)).toEqual(['name', 'version', 'private', 'type']);
    expect(dependencies).toHaveProperty(['@google-cloud/firestore']);
    for (const [name, version] of Object.entries(dependencies)) {
      expect(JSON.parse(read(ROOT, 'package.json')).dependencies).toHaveProperty([name]);
      expect(version).toBe(JSON.parse(read(ROOT, 'node_modules', name, 'package.json')).version);
    }
    expect([...Object.keys(dependencies), ...filesIn(bundle)].join('\n')).not.toMatch(
      /duckdb|shared\/embedded|commander|\bcli\b/,
    );
  });

  test.each([
    [{}, 'firestore', []],
    [{}, 'bigtable', ['@google-cloud/bigtable']],
    [{ format: 'avro', schema: 'projects/p-1234/schemas/orders' }, 'firestore-enterprise', ['avsc']],
  ])('for %j on %s installs, of the optional packages, %j', async (changes, claims, expected) => {
    const out = await build(scratch(), oneStream(changes), { claims });
    const { packages } = JSON.parse(read(out, 'function/package-lock.json'));
    expect(['@google-cloud/bigtable', 'avsc'].filter((name) => `node_modules/${name}` in packages)).toEqual(expected);
    expect(packages[''].dependencies).toEqual(JSON.parse(read(out, 'function/package.json')).dependencies);
    expect(JSON.stringify(packages)).not.toMatch(/resolved|https?:/);
  });

  test('carries a schema file in its rules, and is refused if the schema is bad', async () => {
    const schema = { type: 'record', name: 'Payment', fields: [{ name: 'id', type: 'string' }] };
    const dir = scratch({ 'good.avsc': JSON.stringify(schema), 'bad.avsc': '{"type": "no such type"}' });
    const out = await build(dir, oneStream({ format: 'avro', schema: 'good.avsc' }));
    const [stream] = loadRules(join(out, 'function/firstseen.yaml')).streams;
    expect(JSON.parse(stream.decoding.schemaText)).toEqual(schema);
    await expect(build(dir, oneStream({ format: 'avro', schema: 'bad.avsc' }))).rejects.toThrow('schema');
  });

  const version = (name, number, rest = {}) => JSON.stringify({ name, version: number, exports: {}, ...rest });
  const packageWith = (files) =>
    scratch({
      'package.json': version('firstseen', '1.0.0'),
      'node_modules/@google-cloud/functions-framework/package.json': version(
        '@google-cloud/functions-framework',
        '5.0.0',
      ),
      ...files,
    });

  test('follows lazy imports, re-exports and circles, and nothing in a comment or a string', async () => {
    const root = packageWith({
      'dist/functions/index.js': `export * from '../a.js'; // import 'comment'\nconst text = "import('string')", url = import.meta.url;`,
      'dist/a.js': `import 'node:fs'; import 'path'; import './functions/index.js'; export const f = () => import('./b.js');`,
      'dist/b.js': `await import('@scope/lazy/part');`,
      'dist/unused.js': `import 'unused';`,
      'node_modules/@scope/lazy/package.json': version('@scope/lazy', '2.3.4'),
    });
    const files = await bundleFunctions(root, Buffer.from(''));
    expect([...files.keys()].filter((path) => path.endsWith('.js'))).toEqual([
      'dist/functions/index.js',
      'dist/a.js',
      'dist/b.js',
    ]);
    expect(JSON.parse(files.get('package.json')).dependencies).toEqual({
      '@google-cloud/functions-framework': '5.0.0',
      '@scope/lazy': '2.3.4',
    });
  });

  test('locks what each package would load, as it is installed', async () => {
    const optional = { optionalDependencies: { absent: '1', native: '1' } };
    const root = packageWith({
      'dist/functions/index.js': `import 'a'; import 'b';`,
      'node_modules/a/package.json': version('a', '1.0.0', { dependencies: { b: '^1', c: '^1', alias: 'npm:c@1' } }),
      'node_modules/a/node_modules/b/package.json': version('b', '1.5.0', { peerDependencies: { c: '*' } }),
      'node_modules/b/package.json': version('b', '2.0.0', { dependencies: { a: '^1' }, ...optional }),
      'node_modules/c/package.json': version('c', '1.1.0'),
      'node_modules/alias/package.json': version('c', '1.0.0'),
      'node_modules/native/package.json': version('native', '1.0.0', { os: ['darwin'] }),
      // npm's note on b is from before b was replaced.
      'node_modules/.package-lock.json': JSON.stringify({
        packages: {
          'node_modules/a': { version: '1.0.0', integrity: 'sha512-a', resolved: 'https://example.com/a.tgz' },
          'node_modules/b': { version: '1.9.0', integrity: 'sha512-b' },
        },
      }),
    });
    const { packages } = JSON.parse((await bundleFunctions(root, Buffer.from(''))).get('package-lock.json'));
    expect(packages).toEqual({
      '': expect.anything(),
      'node_modules/@google-cloud/functions-framework': { version: '5.0.0', dependencies: {} },
      'node_modules/a': {
        version: '1.0.0',
        integrity: 'sha512-a',
        dependencies: { b: '1.5.0', c: '1.1.0', alias: 'npm:c@1.0.0' },
      },
      'node_modules/a/node_modules/b': { version: '1.5.0', dependencies: { c: '1.1.0' } },
      'node_modules/b': { version: '2.0.0', dependencies: { a: '1.0.0' } },
      'node_modules/c': { version: '1.1.0', dependencies: {} },
      'node_modules/alias': { name: 'c', version: '1.0.0', dependencies: {} },
    });
  });

  test.each([
    ['import(name)', 'imports a computed name'],
    ['import(`./${name}.js`)', 'imports a computed name'],
    ['import "not-installed-here"', 'not-installed-here is not installed'],
  ])('is refused, not left incomplete, at %s', async (source, complaint) => {
    await expect(bundleFunctions(packageWith({ 'dist/functions/index.js': source }), Buffer.from(''))).rejects.toThrow(
      complaint,
    );
  });
});

describe('the folder', () => {
  test('is the same for the same rules, wherever it is built', async () => {
    expect(contentsOf(await build(scratch(), rules()))).toEqual(contentsOf(await build(scratch(), rules())));
  });

  test("loses an earlier build's files, and keeps Terraform's state", async () => {
    const dir = scratch();
    const out = await build(dir, rules());
    const manifest = JSON.parse(read(out, 'manifest.json'));
    writeFileSync(
      join(out, 'manifest.json'),
      JSON.stringify({ ...manifest, files: [...manifest.files, 'terraform/old.tf'] }),
    );
    for (const file of ['old.tf', 'backend.tf', 'terraform.tfstate']) writeFileSync(join(out, 'terraform', file), file);

    await build(dir, oneStream());
    expect(filesIn(out).sort()).toEqual(
      [...manifest.files, 'manifest.json', 'terraform/backend.tf', 'terraform/terraform.tfstate'].sort(),
    );
    expect(Object.keys(manifestIn(out).streams)).toEqual(['payments']);
  });

  const rulesFile = (streams) => ({ 'firstseen.yaml': `streams: { ${streams} }` });
  const OUTSIDE = '{"firstseenManifest":1,"files":["function/../../firstseen.yaml"]}';
  test.each([
    [{}, { 'out/terraform/main.tf': 'mine' }, 'main.tf was not written by firstseen build'],
    [{}, { 'out/manifest.json': '{"name":"mine"}' }, 'manifest.json was not written by firstseen build'],
    [{}, { 'out/manifest.json': OUTSIDE }, 'not written'],
    [{ out: 'firstseen.yaml' }, {}, 'firstseen.yaml is a file'],
    [{ out: '' }, {}, '--out needs a folder'],
    [{ config: 'folder' }, { 'folder/file': '' }, 'folder is not a file'],
    [{ config: 'other.yaml' }, {}, /there is no rules file at .*other.yaml/],
    [{ name: 'My_Name' }, {}, 'the deployment name "My_Name" must be'],
    [{ retire: ['b'] }, {}, 'there is no stream "b"'],
    [{}, rulesFile('a: { windw: 1h }'), 'has no option "windw"'],
    [{}, rulesFile('a: { forward: firstseen-a }'), 'in a circle: a → a'],
    [{}, rulesFile('a: { forward: two }, b: { topic: two, forward: firstseen-a }'), 'a → b → a'],
    [{}, rulesFile('a: { topic: firstseen-a-dead-letters }'), 'holds dead letters'],
  ])('is left as it was by a build with %j and %j', async (options, files, complaint) => {
    const dir = scratch({ ...rulesFile('a: {}'), ...files });
    const before = contentsOf(dir);
    const { out = 'out', config = 'firstseen.yaml' } = options;
    const refusal = runBuild({ ...options, out: out && join(dir, out), config: join(dir, config) });
    await expect(refusal).rejects.toThrow(complaint);
    await expect(refusal).rejects.toSatisfy((error) => error.constructor.name === 'UsageError');
    expect(contentsOf(dir)).toEqual(before);
  });
});

describe('the command', () => {
  test('takes its flags, and warns of what deploying will delete', () => {
    const dir = scratch({ 'firstseen.yaml': 'streams: { a: { retention: { table: 400d, dropped: 30d } }, b: {} }' });
    const flags = ['--claims', 'bigtable', '--lookup-budget', '0', '--retire', 'b', '--out', 'out'];
    const { status, stderr } = firstseen(dir, ['build', ...flags]);
    expect(status, stderr).toBe(0);
    expect(stderr.match(/^Warning: .*/gm)).toEqual([
      'Warning: deploying deletes the partitions of a that are older than 400d, at once.',
      'Warning: deploying deletes the partitions of a_dropped that are older than 30d, at once.',
      'Warning: deploying deletes the push subscription of b, with any messages that wait in it.',
    ]);
    expect(manifestIn(join(dir, 'out')).functions.dedupe.environment).toMatchObject({
      FIRSTSEEN_CLAIMS: 'bigtable',
      FIRSTSEEN_LOOKUP_BUDGET_GIB: '0',
    });
  });

  test('refuses an interval that cron cannot space evenly', () => {
    const dir = scratch({ 'firstseen.yaml': 'streams: { a: {} }' });
    const result = firstseen(dir, ['build', '--out', 'out', '--reconcile-every', '7m']);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining('15m, 30m, 1h') });
    expect(filesIn(dir)).toEqual(['firstseen.yaml']);
  });
});

describe('the manifest', () => {
  test('makes each topic once, and none that exists already', async () => {
    const streams = {
      a: { forward: 'shared' },
      b: { forward: 'shared', topic: 'existing' },
      c: { forward: 'firstseen-a' },
      d: { topic: 'shared', forward: 'projects/elsewhere/topics/theirs' },
    };
    const manifest = manifestIn(await build(scratch(), { streams }));
    expect(manifest.topics.filter((topic) => !topic.endsWith('-dead-letters'))).toEqual([
      'firstseen-a',
      'shared',
      'firstseen-c',
    ]);
    expect(manifest.streams.b.topic).toBe(`projects/${PROJECT}/topics/existing`);
  });

  test('shares no name between deployments, and fits the longest name', async () => {
    const name = 'a-name-of-20-letters';
    const out = await build(scratch(), oneStream(), { name });
    const manifest = manifestIn(out);
    expect(JSON.stringify({ ...manifest, files: [] }).match(/firstseen(?!Manifest|'s|\.yaml)/g)).toBeNull();
    for (const { id } of Object.values(manifest.accounts)) expect(id).toMatch(/^[a-z][a-z0-9-]{4,28}[a-z0-9]$/);
    expect(manifest.dataset.views.payments_current).toContain(`\`${PROJECT}.a_name_of_20_letters.payments\``);
    expect(manifest.functions.dedupe.environment).toEqual({ FIRSTSEEN_PROJECT: PROJECT, FIRSTSEEN_NAME: name });
  });

  // A deployment has recorded these, and would refuse the same rules if a later release hashed them otherwise.
  test('gives the same key rules the same hashes in every release', async () => {
    const changes = { key: ['id', 'region'], time: 't', keep: 'latest', columns: {}, window: '1h' };
    expect(manifestIn(await build(scratch(), oneStream(changes))).keyRules.payments).toMatchInlineSnapshot(`
      {
        "keep": "5e1e2bcac305",
        "key": "425d5aaa8063",
        "orderBy": "e3b98a4da31a",
        "time": "e3b98a4da31a",
        "timezone": "7e5f76c94a63",
      }
    `);
  });
});
