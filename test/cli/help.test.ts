import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { firstseen, ROOT, scratch, succeeded } from '../support/cli.js';
import { firstseenHere } from '../support/in-process.js';
import { runLine, shell } from '../support/shell.js';

const listing = firstseen(ROOT, ['--help']).stdout.split('\nCommands:\n')[1] ?? '';
const commands = [...listing.matchAll(/^ {2}([a-z-]+)/gm)].map(([, name]) => name).filter((name) => name !== 'help');

test('the help lists every command', () => {
  const files = readdirSync(join(ROOT, 'cli/commands')).map((file) => file.replace(/\.ts$/, ''));
  expect(commands.toSorted()).toEqual(files.toSorted());
});

test.each(commands)('the example in the help of %s runs', async (name) => {
  const dir = scratch();
  const help = await firstseenHere(dir, [name, '--help']);
  const example = help.stdout.split('\nExample:\n')[1] ?? '';
  const lines = [...example.matchAll(/^ {2}\$ (.*)$/gm)].map(([, line]) => line);
  expect(lines.join('\n')).toContain(`firstseen ${name}`);
  // A background job must share its shell with the lines after it.
  if (lines.some((line) => line.endsWith('&'))) succeeded(await shell(dir, lines));
  else for (const line of lines) succeeded(await runLine(dir, line));
});
