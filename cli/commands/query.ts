import type { Command } from 'commander';
import type { Selection } from '../../shared/embedded/select.js';
import { addExample } from '../terminal/help.js';
import { formatTable } from '../terminal/table.js';

export function define(command: Command): void {
  command
    .summary('run read-only SQL on a state folder')
    .description("Run one read-only statement of DuckDB's SQL on a state folder, also while `serve` holds it.")
    .argument('<sql>', 'the statement; SHOW TABLES lists what there is')
    .requiredOption('--state <dir>', 'the state folder')
    .option('--json', 'print an array of row objects')
    .action(query);
  addExample(
    command,
    `printf '{"id":1}\\n{"id":1}\\n' | firstseen run - --key id --state state`,
    `firstseen query 'SELECT _reason, COUNT(*) AS n FROM events_dropped GROUP BY 1' --state state`,
  );
}

async function query(sql: string, flags: { state: string; json?: true }): Promise<void> {
  const { accessState } = await import('../../shared/embedded/access.js');
  const state = await accessState(flags.state, { write: false });
  const selection = await state.select(sql).finally(() => state.close());
  process.stdout.write(flags.json ? asJson(selection) : asTable(selection));
}

/** Written out by hand, since an object would move columns with numeric names to the front. */
function asJson({ columns, rows }: Selection): string {
  const member = (value: unknown, index: number) => `${JSON.stringify(columns[index])}:${JSON.stringify(value)}`;
  return `[${rows.map((row) => `\n{${row.map(member).join(',')}}`).join(',')}\n]\n`;
}

function asTable({ columns, rows }: Selection): string {
  return formatTable(
    columns,
    rows.map((row) => row.map(cellText)),
  );
}

function cellText(value: unknown): string {
  if (value === null) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}
