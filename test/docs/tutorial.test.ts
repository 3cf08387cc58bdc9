import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePorts } from '../emulators/processes.mjs';
import { ROOT, scratch } from '../support/cli.js';
import { shell } from '../support/shell.js';

const STEP_END = '<end of step>';

test("the tutorial's commands, run in order, print what it shows", async () => {
  const [port] = await freePorts(1);
  const page = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8').replaceAll('8080', port);
  const steps = [...page.matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)\n^```)?/gms)];
  expect(steps).toHaveLength(6);

  const dir = scratch();
  const script = steps.map(([, commands]) => `${commands}echo '${STEP_END}'`);
  const { status, stdout } = await shell(dir, ['exec 2>&1', ...script]);
  expect(status, stdout).toBe(0);
  const printed = stdout.split(STEP_END);
  for (const [index, [, , shown]] of steps.entries()) {
    if (shown !== undefined) expect(printed[index]).toContain(shown);
  }
  expect(existsSync(join(dir, 'build/terraform/main.tf'))).toBe(true);
});
