// Spares the install tests from fetching and unpacking the same 200 MB of packages again and again.
import { copyFileSync, cpSync, linkSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/cli.js';

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

function linkOrCopy(from, to) {
  try {
    linkSync(from, to);
  } catch {
    // A hard link cannot reach another file system.
    copyFileSync(from, to);
  }
}

/** The packages within a package are left out, since each is listed by itself. */
function linkPackage(from, to) {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    if (entry.name === 'node_modules') continue;
    const link = entry.isDirectory() ? linkPackage : linkOrCopy;
    link(join(from, entry.name), join(to, entry.name));
  }
}

/** Puts this checkout's dependencies in `project`. An install there removes any that nothing asks for. */
export function lendDependenciesTo(project) {
  const { packages } = readJson(join(ROOT, 'node_modules/.package-lock.json'));
  for (const [path, { dev }] of Object.entries(packages)) {
    if (!dev) linkPackage(join(ROOT, path), join(project, path));
  }
  // npm fetches a package again if its commands are not here.
  cpSync(join(ROOT, 'node_modules/.bin'), join(project, 'node_modules/.bin'), {
    recursive: true,
    verbatimSymlinks: true,
  });
}

function keepOnlyEsbuildIn(path) {
  const lockfile = readJson(path);
  const kept = Object.entries(lockfile.packages).filter(([folder]) => /^node_modules\/@?esbuild/.test(folder));
  writeFileSync(path, JSON.stringify({ ...lockfile, packages: Object.fromEntries(kept) }));
}

/**
 * To build a git URL, npm installs all of its packages in a clone, though the build needs only esbuild. A
 * devDependency takes the place of a dependency of the same name, in the clone alone, so each gets an empty one.
 */
export function buildWithEsbuildAlone(source) {
  const path = join(source, 'package.json');
  const manifest = readJson(path);
  const devDependencies = { esbuild: manifest.devDependencies.esbuild };
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })) {
    devDependencies[name] = 'file:empty';
  }
  writeFileSync(path, JSON.stringify({ ...manifest, devDependencies }));
  keepOnlyEsbuildIn(join(source, 'package-lock.json'));
  mkdirSync(join(source, 'empty'));
  writeFileSync(join(source, 'empty/package.json'), '{}');
}
