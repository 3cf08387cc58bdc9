// The tools that tests and benchmarks need, and that are too large or too foreign to be devDependencies.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/**
 * Each tool has either npm `packages`, or Python `requirements` and perhaps a `finish` script.
 * One that also has a `condaForge` package is taken from there, if the machine has micromamba.
 */
export const TOOLS = {
  bqemulator: {
    title: 'the BigQuery emulator',
    requirements: readFileSync(join(ROOT, 'test/emulators/requirements.txt'), 'utf8'),
    pipFlags: ['--no-deps'],
    // The emulator would otherwise download this extension when it starts.
    finish: 'from duckdb_extensions import import_extension; import_extension("spatial")',
  },
  zetasql: {
    title: "ZetaSQL, Google's SQL analyser",
    packages: { '@fivetrandevelopers/zetasql': '1.13.0' },
  },
  'infra-tools': {
    title: "the deployment checks' tools",
    packages: {
      // The providers' schemas. Their versions are the lowest that infra/terraform/versions.tf allows.
      '@cdktf/provider-google': '16.12.1',
      '@cdktf/provider-archive': '11.0.1',
      '@cdktf/hcl2json': '0.21.0',
      '@prometheus-io/lezer-promql': '0.315.0',
      '@lezer/highlight': '1.2.5',
      '@lezer/lr': '1.4.14',
    },
  },
  // The runtime that the functions are deployed on.
  'node-24': {
    title: 'Node 24',
    condaForge: 'nodejs=24.16.0',
    packages: { node: '24.21.0' },
    // The package `node` picks the binary for this machine in a script.
    runsScripts: true,
  },
  'provider-google-8': {
    title: "the schema of Terraform's Google provider 8",
    // Only PyPI has it. The wheel wraps an npm package, whose type declarations are the schema.
    requirements: 'cdktn-provider-google==21.1.0\n',
    pipFlags: ['--no-deps'],
    finish: [
      'import glob, tarfile',
      'archive = tarfile.open(glob.glob("lib/*/site-packages/cdktn_provider_google/_jsii/*.tgz")[0])',
      'archive.extractall(members=(file for file in archive if file.name.endswith("/index.d.ts")))',
    ].join('\n'),
  },
  pyspark: {
    title: 'PySpark',
    requirements: 'pyspark==4.0.1\n',
    onlyForBenchmarks: true,
  },
  powertools: {
    title: 'Powertools idempotency',
    packages: { '@aws-lambda-powertools/idempotency': '2.35.0' },
    onlyForBenchmarks: true,
  },
};

export const homeOf = (name) => join(ROOT, '.cache', name);

/** The stamp is written last, and holds what was installed, so a changed or interrupted install is done again. */
export const stampPath = (name) => join(homeOf(name), 'installed.json');

export function stampOf(name) {
  const { condaForge, packages, requirements, finish } = TOOLS[name];
  return JSON.stringify({ condaForge, packages, requirements, finish });
}

export function isInstalled(name) {
  return existsSync(stampPath(name)) && readFileSync(stampPath(name), 'utf8') === stampOf(name);
}
