// Installs what only the deployment checks need, some 500 MB, outside the project's own dependencies.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const dependencies = {
  // The providers' schemas. Their versions are the lowest that infra/terraform/versions.tf allows.
  '@cdktf/provider-google': '16.12.1',
  '@cdktf/provider-archive': '11.0.1',
  '@cdktf/hcl2json': '0.21.0',
  '@prometheus-io/lezer-promql': '0.315.0',
  '@lezer/highlight': '1.2.5',
  '@lezer/lr': '1.4.14',
  // The runtime that the functions are deployed on.
  node: '24.21.0',
};

const folder = fileURLToPath(new URL('../../.cache/infra-tools/', import.meta.url));
const [wanted, stamp] = [JSON.stringify({ private: true, dependencies }), `${folder}installed`];

if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== wanted) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}package.json`, wanted);
  const options = { cwd: folder, shell: true, stdio: 'inherit' };
  const { status } = spawnSync('npm install --legacy-peer-deps --no-audit --no-fund', options);
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, wanted);
}
