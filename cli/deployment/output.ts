import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as z from 'zod/mini';
import { UsageError } from '../../shared/errors.js';
import type { ClaimStoreKind } from '../../shared/google/claims/kinds.js';
import type { Files } from './bundle.js';
import { manifestText, type Manifest } from './manifest.js';

const MANIFEST_FILE = 'manifest.json';

/** The Terraform module and the gcloud scripts, from the firstseen package at `root`. */
export function deploymentFiles(root: string, claims: ClaimStoreKind): Files {
  const files: Files = new Map();
  const copy = (from: string, to: string) => {
    const folder = join(root, 'infra', from);
    for (const file of readdirSync(folder).filter((each) => /\.(tf|sh)$/.test(each))) {
      files.set(`${to}/${file}`, readFileSync(join(folder, file)));
    }
  };
  copy('terraform', 'terraform');
  copy('gcloud', 'gcloud');
  // Provider 6.50 would refuse this file's arguments even in a resource that it does not make.
  if (claims === 'firestore-enterprise') copy('terraform/enterprise', 'terraform');
  return files;
}

const earlierBuild = z.object({
  firstseenManifest: z.number(),
  files: z.array(z.string().check(z.regex(/^(function|terraform|gcloud)(\/\.?\w[\w.-]*)+$/))),
});

/** The files that the last build wrote in `out`, which are the only ones that this build may replace or remove. */
function builtEarlier(out: string): string[] {
  const path = join(out, MANIFEST_FILE);
  if (!existsSync(path)) return [];
  try {
    return earlierBuild.parse(JSON.parse(readFileSync(path, 'utf8'))).files;
  } catch (cause) {
    throw new UsageError(`${path} was not written by firstseen build; choose another folder with --out`, { cause });
  }
}

/** Leaves everything else in `out` alone, Terraform's state above all. */
export function writeBuild(out: string, manifest: Manifest, files: Files): void {
  if (statSync(out, { throwIfNoEntry: false })?.isDirectory() === false) {
    throw new UsageError(`${out} is a file; --out needs a folder`);
  }
  const earlier = builtEarlier(out);
  const foreign = [...files.keys()].find((path) => !earlier.includes(path) && existsSync(join(out, path)));
  if (foreign !== undefined) {
    throw new UsageError(`${join(out, foreign)} was not written by firstseen build; choose another folder with --out`);
  }

  mkdirSync(out, { recursive: true });
  for (const path of earlier) rmSync(join(out, path), { force: true });
  // The manifest goes first, so that an interrupted build can be run again.
  writeFileSync(join(out, MANIFEST_FILE), manifestText({ ...manifest, files: [...files.keys()].sort() }));
  for (const [path, content] of files) {
    mkdirSync(dirname(join(out, path)), { recursive: true });
    writeFileSync(join(out, path), content, { mode: path.endsWith('.sh') ? 0o755 : 0o644 });
  }
}
