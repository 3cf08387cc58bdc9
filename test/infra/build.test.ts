import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bundleFunctions } from '../../cli/deployment/bundle.js';
import { firstseen, ROOT, scratch } from '../support/cli.js';
import { build, manifestIn, ONE_STREAM, PROJECT, rules } from './support/build.js';

const read = (...path) => readFileSync(join(...path), 'utf8');
const filesIn = (dir) => readdirSync(dir, { recursive: true }).filter((path) => statSync(join(dir, path)).isFile());
const contentsOf = (dir) => Object.fromEntries(filesIn(dir).map((path) => [path, read(dir, path)]));

describe('the bundle', () => {
  test('has the rules as written, and exact versions of only what the functions need', () => {
    const dir = scratch();
    const bundle = join(build(dir, rules()), 'function');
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
      /duckdb|embedded|commander|\bcli\b/,
    );
  });

  const version = (number) => JSON.stringify({ version: number, exports: {} });
  const packageWith = (files) =>
    scratch({
      'package.json': version('1.0.0'),
      'node_modules/@google-cloud/functions-framework/package.json': version('5.0.0'),
      ...files,
    });

  test('follows lazy imports, re-exports and circles, and nothing in a comment or a string', async () => {
    const root = packageWith({
      'dist/functions/index.js': `export * from '../a.js'; // import 'comment'\nconst text = "import('string')", url = import.meta.url;`,
      'dist/a.js': `import 'node:fs'; import 'path'; import './functions/index.js'; export const f = () => import('./b.js');`,
      'dist/b.js': `await import('@scope/lazy/part');`,
      'dist/unused.js': `import 'unused';`,
      'node_modules/@scope/lazy/package.json': version('2.3.4'),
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
  test('is the same for the same rules, wherever it is built', () => {
    expect(contentsOf(build(scratch(), rules()))).toEqual(contentsOf(build(scratch(), rules())));
  });

  test("loses an earlier build's files, and keeps Terraform's state", () => {
    const dir = scratch();
    const out = build(dir, rules());
    const manifest = JSON.parse(read(out, 'manifest.json'));
    writeFileSync(
      join(out, 'manifest.json'),
      JSON.stringify({ ...manifest, files: [...manifest.files, 'terraform/old.tf'] }),
    );
    for (const file of ['old.tf', 'backend.tf', 'terraform.tfstate']) writeFileSync(join(out, 'terraform', file), file);

    build(dir, ONE_STREAM());
    expect(filesIn(out).sort()).toEqual(
      [...manifest.files, 'manifest.json', 'terraform/backend.tf', 'terraform/terraform.tfstate'].sort(),
    );
    expect(Object.keys(manifestIn(out).streams)).toEqual(['payments']);
  });

  const RULES = 'streams: { a: {} }';
  test.each([
    [['--out', 'out'], { 'out/terraform/main.tf': 'mine' }, 'main.tf was not written by firstseen build'],
    [['--out', 'out'], { 'out/manifest.json': '{"name":"mine"}' }, 'manifest.json was not written by firstseen build'],
    [
      ['--out', 'out'],
      { 'out/manifest.json': '{"firstseenManifest":1,"files":["function/../../firstseen.yaml"]}' },
      'not written',
    ],
    [['--out', 'firstseen.yaml'], {}, 'firstseen.yaml is a file'],
    [['--out', ''], {}, '--out needs a folder'],
    [['--out', 'out', '--config', '.'], {}, '. is not a file'],
    [['--out', 'out', '--config', 'other.yaml'], {}, 'there is no rules file at other.yaml'],
    [['--out', 'out', '--name', 'My_Name'], {}, 'the deployment name "My_Name" must be'],
    [['--out', 'out', '--reconcile-every', '7m'], {}, '15m, 30m, 1h'],
    [['--out', 'out'], { 'firstseen.yaml': 'streams: { a: { windw: 1h } }' }, 'has no option "windw"'],
    [['--out', 'out'], { 'firstseen.yaml': 'streams: { a: { forward: firstseen-a } }' }, 'in a circle: a → a'],
    [
      ['--out', 'out'],
      { 'firstseen.yaml': 'streams: { a: { forward: two }, b: { topic: two, forward: firstseen-a } }' },
      'a → b → a',
    ],
    [
      ['--out', 'out'],
      { 'firstseen.yaml': 'streams: { a: { topic: firstseen-a-dead-letters } }' },
      'holds dead letters',
    ],
  ])('is left as it was by build %j with %j', (args, files, complaint) => {
    const dir = scratch({ 'firstseen.yaml': RULES, ...files });
    const before = contentsOf(dir);
    expect(firstseen(dir, ['build', ...args])).toMatchObject({ status: 2, stderr: expect.stringContaining(complaint) });
    expect(contentsOf(dir)).toEqual(before);
  });
});

describe('the manifest', () => {
  test('makes each topic once, and none that exists already', () => {
    const streams = {
      a: { forward: 'shared' },
      b: { forward: 'shared', topic: 'existing' },
      c: { forward: 'firstseen-a' },
      d: { topic: 'shared', forward: 'projects/elsewhere/topics/theirs' },
    };
    const manifest = manifestIn(build(scratch(), { streams }));
    expect(manifest.topics.filter((topic) => !topic.endsWith('-dead-letters'))).toEqual([
      'firstseen-a',
      'shared',
      'firstseen-c',
    ]);
    expect(manifest.streams.b.topic).toBe(`projects/${PROJECT}/topics/existing`);
  });

  test('shares no name between deployments, and fits the longest name', () => {
    const name = 'a-name-of-20-letters';
    const out = build(scratch(), ONE_STREAM(), '--name', name);
    const manifest = manifestIn(out);
    expect(JSON.stringify({ ...manifest, files: [] }).match(/firstseen(?!Manifest|'s|\.yaml)/g)).toBeNull();
    for (const { id } of Object.values(manifest.accounts)) expect(id).toMatch(/^[a-z][a-z0-9-]{4,28}[a-z0-9]$/);
    expect(manifest.dataset.views.payments_current).toContain(`\`${PROJECT}.a_name_of_20_letters.payments\``);
    expect(manifest.functions.dedupe.environment).toEqual({ FIRSTSEEN_PROJECT: PROJECT, FIRSTSEEN_NAME: name });
  });
});
