import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { sharedFolder } from '../infra/support/build.js';
import { jsonLines, ROOT, scratch } from '../support/cli.js';
import { buildWithEsbuildAlone, lendDependenciesTo, readJson } from './dependencies.js';
import { npm } from './npm.js';

const dir = sharedFolder();
const source = join(dir, 'source');
const project = join(dir, 'project');
const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8', stdio: 'pipe' });

// A repository of the working tree as it is, with its uncommitted changes.
beforeAll(() => {
  const files = git(ROOT, 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files.filter((each) => each && existsSync(join(ROOT, each))))
    cpSync(join(ROOT, file), join(source, file));
  buildWithEsbuildAlone(source);
  git(source, 'init');
  git(source, 'add', '.');
  git(
    source,
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    '-c',
    'commit.gpgsign=false',
    'commit',
    '-m',
    'Copy',
  );
});

beforeAll(() => lendDependenciesTo(project));

function tarball() {
  // The install from a git URL shows that a clean checkout installs, so this builds with the tools at hand.
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  const packed = npm(source, 'pack', '--silent');
  return join(source, packed.trim().split('\n').at(-1));
}

// The two share a project, so that the dependencies are installed once.
describe.each([
  ['npm pack', tarball],
  ['a git URL', () => `git+${pathToFileURL(source)}`],
])('installed from %s', (_, specifier) => {
  const installed = (cwd, ...args) =>
    execFileSync(join(project, 'node_modules/.bin/firstseen'), args, { cwd, encoding: 'utf8', stdio: 'pipe' });

  beforeAll(() => {
    for (const earlier of ['node_modules/firstseen', 'build']) {
      rmSync(join(project, earlier), { recursive: true, force: true });
    }
    writeFileSync(join(project, 'package.json'), '{ "private": true }');
    npm(project, 'install', specifier());
  }, 900_000);

  test('firstseen run drops copies, and with --state remembers them', () => {
    const cwd = scratch({
      'a.jsonl': jsonLines([{ id: 1 }, { id: 2 }, { id: 1 }]),
      'b.jsonl': jsonLines([{ id: 2 }, { id: 3 }]),
    });
    expect(installed(cwd, 'run', 'a.jsonl', '--key', 'id')).toBe(jsonLines([{ id: 1 }, { id: 2 }]));
    installed(cwd, 'run', 'a.jsonl', '--key', 'id', '--state', 'state');
    expect(installed(cwd, 'run', 'b.jsonl', '--key', 'id', '--state', 'state')).toBe(jsonLines([{ id: 3 }]));
  });

  test('firstseen build writes functions that load, the module and the scripts', () => {
    writeFileSync(join(project, 'firstseen.yaml'), 'streams: { payments: { key: [id] } }');
    installed(project, 'build', '--out', 'build');

    const bundle = join(project, 'build/function');
    const { main, dependencies } = readJson(join(bundle, 'package.json'));
    const script = `await import('./${main}');
      const { getFunction } = await import('@google-cloud/functions-framework/testing');
      console.log(['dedupe', 'dedupeEvent', 'reconcile'].map((name) => typeof getFunction(name)).join());`;
    const options = { cwd: bundle, env: { ...process.env, FIRSTSEEN_PROJECT: 'example-project' }, encoding: 'utf8' };
    expect(execFileSync(process.execPath, ['--input-type=module', '-e', script], options)).toBe(
      'function,function,function\n',
    );
    expect(dependencies.yaml).toBe(readJson(join(project, 'node_modules/yaml/package.json')).version);
    for (const file of ['terraform/main.tf', 'gcloud/deploy.sh']) {
      expect(readFileSync(join(project, 'build', file))).toEqual(readFileSync(join(ROOT, 'infra', file)));
    }
  });
});
