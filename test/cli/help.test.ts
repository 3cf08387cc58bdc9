import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { firstseen, ROOT, scratch } from '../support/cli.js';
import { shell } from '../support/shell.js';

const listing = firstseen(ROOT, ['--help']).stdout.split('\nCommands:\n')[1] ?? '';
const commands = [...listing.matchAll(/^ {2}([a-z-]+)/gm)].map(([, name]) => name).filter((name) => name !== 'help');

test('the help lists every command', () => {
  const files = readdirSync(join(ROOT, 'cli/commands')).map((file) => file.replace(/\.ts$/, ''));
  expect(commands.toSorted()).toEqual(files.toSorted());
});

test.each(commands)('the example in the help of %s runs', async (name) => {
  const dir = scratch();
  const example = firstseen(dir, [name, '--help']).stdout.split('\nExample:\n')[1] ?? '';
  const lines = [...example.matchAll(/^ {2}\$ (.*)$/gm)].map(([, line]) => line);
  expect(lines.join('\n')).toContain(`firstseen ${name}`);
  const { status, stderr } = await shell(dir, lines);
  expect(status, stderr).toBe(0);
});
