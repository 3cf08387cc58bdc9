import { existsSync, readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { join, posix } from 'node:path';
import { init, parse } from 'es-module-lexer';
import { DEFAULT_RULES_FILE } from '../../shared/config/load.js';
import { UsageError } from '../../shared/errors.js';

/** File contents, by path. */
export type Files = Map<string, Buffer | string>;

const ENTRY = 'dist/functions/index.js';
/** It starts the functions, so it is pinned whether or not they import it. */
const FRAMEWORK = '@google-cloud/functions-framework';

/** The compiled files that the entry point can load, lazily or not, and the packages that they import. */
async function trace(root: string): Promise<{ files: Files; packages: Set<string> }> {
  await init();
  const files: Files = new Map();
  const packages = new Set([FRAMEWORK]);
  const paths = new Set([ENTRY]);
  for (const path of paths) {
    const source = readFileSync(join(root, path), 'utf8');
    files.set(path, source);
    for (const imported of parse(source, path)[0]) {
      if (imported.type === 'import-meta') continue;
      const { specifier } = imported;
      if (specifier === undefined || (imported.type === 'dynamic' && imported.glob)) {
        throw new Error(`${path} imports a computed name, which a bundle cannot follow`);
      }
      if (specifier.startsWith('.')) paths.add(posix.join(posix.dirname(path), specifier));
      else if (!isBuiltin(specifier)) packages.add(specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/'));
    }
  }
  return { files, packages };
}

function versionIn(folder: string): string {
  return (JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as { version: string }).version;
}

/** Searches as Node does, since a package's `exports` may hide its package.json from `resolve`. */
function installedVersion(root: string, name: string): string {
  const folders = createRequire(join(root, ENTRY)).resolve.paths(name) ?? [];
  const found = folders.map((folder) => join(folder, name)).find((folder) => existsSync(join(folder, 'package.json')));
  if (found === undefined) throw new UsageError(`the package ${name} is not installed; install firstseen again`);
  return versionIn(found);
}

/** A folder that Cloud Run functions can deploy as it is, made from the firstseen package at `root`. */
export async function bundleFunctions(root: string, rulesFile: Buffer): Promise<Files> {
  const { files, packages } = await trace(root);
  const packageJson = {
    name: 'firstseen-functions',
    version: versionIn(root),
    private: true,
    type: 'module',
    main: ENTRY,
    dependencies: Object.fromEntries([...packages].sort().map((name) => [name, installedVersion(root, name)])),
  };
  return files
    .set('package.json', `${JSON.stringify(packageJson, null, 2)}\n`)
    .set(DEFAULT_RULES_FILE, rulesFile)
    .set('.gcloudignore', '.gcloudignore\nnode_modules\n');
}
