// Writes the bundle's package-lock.json from the packages that are installed with firstseen. It is made with the
// package.json, from the same files, so the two cannot disagree. npm's own library would ask a registry.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative, sep } from 'node:path';
import { UsageError } from '../../shared/errors.js';

type Versions = Record<string, string>;

interface PackageJson {
  name: string;
  version: string;
  bin?: unknown;
  os?: string[];
  cpu?: string[];
  dependencies?: Versions;
  optionalDependencies?: Versions;
  peerDependencies?: Versions;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

interface Installed extends PackageJson {
  folder: string;
}

/** It has no `resolved` address, so npm fetches the package from whichever registry it is set to use. */
interface LockEntry {
  name?: string;
  version: string;
  integrity?: string;
  bin?: unknown;
  dependencies: Versions;
}

export function readPackage(folder: string): Installed {
  return { ...(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as PackageJson), folder };
}

/** Many packages need the same few, so each folder is read once. */
const packagesByFolder = new Map<string, Installed | undefined>();

function packageIn(folder: string): Installed | undefined {
  if (!packagesByFolder.has(folder)) {
    const isThere = existsSync(join(folder, 'package.json'));
    packagesByFolder.set(folder, isThere ? readPackage(realpathSync(folder)) : undefined);
  }
  return packagesByFolder.get(folder);
}

/** Searches as Node does, since a package's `exports` may hide its package.json from `resolve`. */
function findInstalled(name: string, from: string): Installed | undefined {
  const folders = createRequire(join(from, 'package.json')).resolve.paths(`${name}/package.json`) ?? [];
  for (const folder of folders) {
    const installed = packageIn(join(folder, name));
    if (installed) return installed;
  }
  return undefined;
}

function requireInstalled(name: string, from: string): Installed {
  const installed = findInstalled(name, from);
  if (installed) return installed;
  throw new UsageError(`the package ${name} is not installed; run "npm install ${name}" where firstseen is installed`);
}

/** What a package needs, by the name that it imports. An optional package for one platform is left out. */
function dependenciesOf(dependent: Installed): Map<string, Installed> {
  const { dependencies = {}, optionalDependencies = {}, peerDependencies = {}, peerDependenciesMeta = {} } = dependent;
  const peers = Object.keys(peerDependencies).filter((name) => !peerDependenciesMeta[name]?.optional);
  const found = new Map<string, Installed>();
  for (const name of Object.keys(dependencies)) {
    if (!(name in optionalDependencies)) found.set(name, requireInstalled(name, dependent.folder));
  }
  for (const name of [...Object.keys(optionalDependencies), ...peers]) {
    const installed = findInstalled(name, dependent.folder);
    if (installed && !installed.os && !installed.cpu) found.set(name, installed);
  }
  return found;
}

/** npm notes the hash of each package that it installs. Other package managers do not, and then there is none. */
function integrityReader(): (installed: Installed) => string | undefined {
  const notesByProject = new Map<string, Record<string, Partial<LockEntry> | undefined>>();
  return ({ folder, version }) => {
    const project = folder.split(`${sep}node_modules${sep}`)[0] ?? folder;
    if (!notesByProject.has(project)) {
      const path = join(project, 'node_modules/.package-lock.json');
      const text = existsSync(path) ? readFileSync(path, 'utf8') : '{}';
      notesByProject.set(project, (JSON.parse(text) as { packages?: Record<string, LockEntry> }).packages ?? {});
    }
    const note = notesByProject.get(project)?.[relative(project, folder).replaceAll(sep, '/')];
    return note?.version === version ? note.integrity : undefined;
  };
}

/** The package that one at `path` in the bundle would get by importing `name`. */
function visibleFrom(tree: Map<string, Installed>, path: string, name: string): Installed | undefined {
  const own = tree.get(`${path}node_modules/${name}/`);
  if (own || path === '') return own;
  return visibleFrom(tree, path.slice(0, path.lastIndexOf('node_modules/')), name);
}

const exactVersion = (name: string, installed: Installed) =>
  installed.name === name ? installed.version : `npm:${installed.name}@${installed.version}`;

/** The exact versions of `names` as the package at `root` has them, and the lockfile's entries for all that they need. */
export function lockPackages(root: string, names: string[]) {
  const tree = new Map<string, Installed>();

  /** Puts each package at the top, or below `path` where another version is in the way. */
  function place(needed: Map<string, Installed>, path: string): Versions {
    const versions: Versions = {};
    for (const [name, installed] of needed) {
      versions[name] = exactVersion(name, installed);
      const visible = visibleFrom(tree, path, name);
      if (visible && exactVersion(name, visible) === versions[name]) continue;
      tree.set(`${visible ? path : ''}node_modules/${name}/`, installed);
    }
    return versions;
  }

  const dependencies = place(new Map(names.map((name) => [name, requireInstalled(name, root)])), '');
  const integrityOf = integrityReader();
  const entries: Record<string, LockEntry> = {};
  // The loop also reaches the packages that it adds to the tree.
  for (const [path, installed] of tree) {
    entries[path.slice(0, -1)] = {
      name: path.endsWith(`node_modules/${installed.name}/`) ? undefined : installed.name,
      version: installed.version,
      integrity: integrityOf(installed),
      bin: installed.bin,
      dependencies: place(dependenciesOf(installed), path),
    };
  }
  return { dependencies, entries };
}
