import type { Command } from 'commander';
import { counted } from '../../shared/text.js';
import { formatBytes } from '../terminal/amounts.js';
import { EXIT } from '../exit.js';
import { addExample } from '../terminal/help.js';
import { groupByContent, type Group } from '../identical/groups.js';
import { pathText, shownPath, type OnUnreadable } from '../identical/names.js';
import { walk } from '../identical/walk.js';
import { note, startProgress } from '../terminal/progress.js';

export function define(command: Command): void {
  command
    .summary('find files with identical content')
    .description(
      'Find files with identical content, and list the groups with the largest saving first. Nothing is deleted. ' +
        'Empty files and symbolic links inside a folder are left out, and hard links are no saving. ' +
        'Exits 1 if something could not be read.',
    )
    .argument('<dir...>', 'folders to search, with all that is under them')
    .option('--json', 'print {groups: [{hash, bytes, paths}], reclaimableBytes}')
    .action(findIdentical);
  addExample(command, 'firstseen generate files --count 20 --out uploads', 'firstseen files uploads');
}

function findIdentical(roots: string[], { json }: { json?: true }): void {
  let unreadable = 0;
  const onUnreadable: OnUnreadable = (path, reason) => {
    unreadable++;
    note(`cannot read ${shownPath(path)}: ${reason}`);
  };
  const files = walk(roots, onUnreadable);
  const progress = startProgress('Comparing');
  const groups = groupByContent(files, { onUnreadable, progress });
  progress.clear();
  const reclaimableBytes = groups.reduce((sum, group) => sum + group.reclaimableBytes, 0);
  if (unreadable > 0) process.exitCode = EXIT.findings;

  if (json) {
    process.stdout.write(`${JSON.stringify({ groups: groups.map(groupAsJson), reclaimableBytes }, null, 2)}\n`);
    return;
  }
  for (const group of groups) process.stdout.write(groupAsText(group));
  const names = files.reduce((sum, { paths }) => sum + paths.length, 0);
  const found = `${counted(groups.length, 'group')} of identical files among ${counted(names, 'file')}`;
  const missed = unreadable > 0 ? ` ${counted(unreadable, 'path')} could not be read.` : '';
  process.stdout.write(`${found}; ${formatBytes(reclaimableBytes)} could be freed.${missed}\n`);
}

function groupAsJson({ hash, bytes, files }: Group) {
  const paths = files.flatMap((file) => file.paths).sort((a, b) => a.compare(b));
  return { hash, bytes, paths: paths.map(pathText) };
}

function groupAsText({ hash, bytes, files, reclaimableBytes }: Group): string {
  const lines = files.flatMap(({ paths, links }) => {
    const outside = links > paths.length ? '  (has a hard link elsewhere)' : '';
    return paths.map((path, index) => `  ${shownPath(path)}${index > 0 ? '  (hard link to the above)' : outside}\n`);
  });
  const saving = `${formatBytes(reclaimableBytes)} could be freed`;
  return `${saving}: ${counted(files.length, 'file')} of ${formatBytes(bytes)}, SHA-256 ${hash.slice(0, 12)}\n${lines.join('')}\n`;
}
