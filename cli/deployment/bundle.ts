import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, posix } from 'node:path';
import { init, parse } from 'es-module-lexer';
import { DEFAULT_RULES_FILE } from '../../shared/config/load.js';
import { lockPackages, readPackage } from './lockfile.js';

/** File contents, by path. */
export type Files = Map<string, Buffer | string>;

const ENTRY = 'dist/functions/index.js';
/** It starts the functions, so it is pinned whether or not they import it. */
const FRAMEWORK = '@google-cloud/functions-framework';

/** `@scope/name/part` is in the package `@scope/name`. */
const packageOf = (specifier: string) => specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');

/** The compiled files that the entry point can load, lazily or not, and the packages that they import. */
async function trace(root: string): Promise<{ files: Files; packages: Set<string> }> {
  await init();
  const files: Files = new Map();
  const packages = new Set([FRAMEWORK]);
  const paths = new Set([ENTRY]);
  for (const path of paths) {
    const source = readFileSync(join(root, path), 'utf8');
    files.set(path, source);
    const [imports] = parse(source, path);
    for (const imported of imports) {
      if (imported.type === 'import-meta') continue;
      const { specifier } = imported;
      if (specifier === undefined || (imported.type === 'dynamic' && imported.glob)) {
        throw new Error(`${path} imports a computed name, which a bundle cannot follow`);
      }
      if (specifier.startsWith('.')) paths.add(posix.join(posix.dirname(path), specifier));
      else if (!isBuiltin(specifier)) packages.add(packageOf(specifier));
    }
  }
  return { files, packages };
}

const jsonText = (value: object) => `${JSON.stringify(value, null, 2)}\n`;

/**
 * A folder that Cloud Run functions can deploy as it is, made from the firstseen package at `root`. `unused` names the
 * packages that the code loads only on demand, and that this build never asks for.
 */
export async function bundleFunctions(root: string, rulesFile: Buffer, unused: string[] = []): Promise<Files> {
  const { files, packages } = await trace(root);
  const needed = [...packages].filter((name) => !unused.includes(name)).sort();
  const { dependencies, entries } = lockPackages(root, needed);
  const identity = { name: 'firstseen-functions', version: readPackage(root).version };
  const packageJson = { ...identity, private: true, type: 'module', main: ENTRY, dependencies };
  const lockfile = { ...identity, lockfileVersion: 3, packages: { '': { ...identity, dependencies }, ...entries } };
  return files
    .set('package.json', jsonText(packageJson))
    .set('package-lock.json', jsonText(lockfile))
    .set(DEFAULT_RULES_FILE, rulesFile)
    .set('.gcloudignore', '.gcloudignore\nnode_modules\n');
}
