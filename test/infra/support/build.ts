import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { stringify } from 'yaml';
import { firstseen } from '../../support/cli.js';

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
      forward: 'clean-payments',
    },
    customers: {
      key: ['id'],
      keep: 'latest',
      columns: { id: 'integer', name: { type: 'string', from: "it's ${a} %{b} $(c) {{project}}" } },
      topic: 'projects/other-project/topics/customers',
      forward: 'projects/other-project/topics/clean-customers',
    },
    audit: { topic: 'clean-payments' },
  },
  joins: { paid_by: { from: 'payments', to: 'customers', match: { customer: 'id' } } },
});

export const ONE_STREAM = () => ({
  streams: { payments: { key: ['id'], columns: { id: 'string', amount: 'float' } } },
});

/** A folder that lasts until the file's tests end. Call it while the tests are being collected. */
export function sharedFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'firstseen-test-'));
  afterAll(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** Builds `document` in `dir`, and returns the build's folder. */
export function build(dir, document, ...flags) {
  writeFileSync(join(dir, 'firstseen.yaml'), stringify(document));
  const { status, stderr } = firstseen(dir, ['build', '--out', 'the build', ...flags]);
  expect(status, stderr).toBe(0);
  return join(dir, 'the build');
}

export const manifestIn = (out, project = PROJECT) =>
  JSON.parse(readFileSync(join(out, 'manifest.json'), 'utf8').replaceAll('{{project}}', project));
