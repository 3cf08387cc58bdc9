import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll } from 'vitest';
import { stringify } from 'yaml';
import { ROOT } from '../../support/cli.js';

export const PROJECT = 'example-project';
export const PROJECT_NUMBER = '123456789012';
export const REGION = 'europe-west1';

/** Has every kind of topic: made, existing, in another project, and forwarded to another stream. */
export const rules = () => ({
  streams: {
    payments: {
      key: ['id'],
      columns: { id: 'string', amount: 'numeric', customer: 'integer' },
      totals: { sum: ['amount'] },
      retention: { table: '400d', dropped: '30d' },
      forward: 'clean-payments',
    },
    customers: {
      key: ['id'],
      keep: 'latest',
      columns: { id: 'integer', name: { type: 'string', from: "it's ${a} %{b} $(c) {{project}}" } },
      topic: 'projects/other-project/topics/customers',
      forward: 'projects/other-project/topics/clean-customers',
    },
    audit: { topic: 'clean-payments', format: 'avro', schema: 'projects/other-project/schemas/audit' },
  },
  joins: { paid_by: { from: 'payments', to: 'customers', match: { customer: 'id' } } },
});

/** The stream `payments`, with `changes` made to it and `others` beside it. */
export const oneStream = (changes = {}, others = {}) => ({
  streams: { payments: { key: ['id'], columns: { id: 'string', amount: 'float' }, ...changes }, ...others },
});

/** The stream that takes over from `payments` under another key. */
export const SUCCESSOR = { payments_v2: { key: ['id', 'region'], topic: 'firstseen-payments' } };

/** A folder that lasts until the file's tests end. Call it while the tests are being collected. */
export function sharedFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'firstseen-test-'));
  afterAll(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** Runs the compiled command in this process, which is quicker than starting one. Returns what it would print. */
export function runBuild(options) {
  const command = createRequire(import.meta.url)(join(ROOT, 'dist/cli/commands/build.js'));
  return command.build({ name: 'firstseen', reconcileEvery: '1h', claims: 'firestore', ...options });
}

/** Builds `document` in `dir`, and returns the build's folder. `checkedIn` marks it as `--project` would. */
export async function build(dir, document, { checkedIn, ...options } = {}) {
  const config = join(dir, 'firstseen.yaml');
  const out = join(dir, 'the build');
  writeFileSync(config, stringify(document));
  await runBuild({ config, out, ...options });
  if (checkedIn) {
    const path = join(out, 'manifest.json');
    writeFileSync(path, readFileSync(path, 'utf8').replace(/(?<="keyRulesCheckedIn": )null/, `"${checkedIn}"`));
  }
  return out;
}

/** What release 0.1.0 built from `oneStream({ forward: 'clean' })`, less the functions' code. Never change it. */
export function firstReleaseBuild(dir) {
  const out = join(dir, 'the first release');
  const files = JSON.parse(gunzipSync(readFileSync(new URL('build-0.1.0.json.gz', import.meta.url))));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(out, path)), { recursive: true });
    writeFileSync(join(out, path), text);
  }
  return out;
}

export const manifestIn = (out, project = PROJECT) =>
  JSON.parse(readFileSync(join(out, 'manifest.json'), 'utf8').replaceAll('{{project}}', project));
