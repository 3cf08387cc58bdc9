import { execFileSync } from 'node:child_process';

/** Runs npm as a user would in `cwd`, without what `npm test` puts in the environment about this checkout. */
export function npm(cwd, ...args) {
  const ours = /^(npm_(package|lifecycle|config_local_prefix|config_omit_lockfile)|INIT_CWD$|NODE_ENV$)/;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !ours.test(name)));
  const flags = ['--prefer-offline', '--no-audit', '--no-fund', '--no-update-notifier'];
  return execFileSync('npm', [...args, ...flags], { cwd, env, encoding: 'utf8', stdio: 'pipe' });
}
