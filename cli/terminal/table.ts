import { printable } from '../../shared/text.js';

const NUMBER = /^-?[\d,]*\.?\d+%?$/;

/** Columns for a terminal, with numbers to the right. */
export function formatTable(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const lines = [header, ...rows].map((cells) => cells.map(printable));
  const columns = header.map((_, index) => ({
    width: lines.reduce((widest, cells) => Math.max(widest, cells[index]?.length ?? 0), 0),
    numeric: rows.length > 0 && rows.every((cells) => !cells[index] || NUMBER.test(cells[index])),
  }));
  const render = (cells: string[]) =>
    columns.map(({ width, numeric }, index) => (cells[index] ?? '')[numeric ? 'padStart' : 'padEnd'](width));
  lines.splice(
    1,
    0,
    columns.map(({ width }) => '-'.repeat(width)),
  );
  return lines.map((cells) => `${render(cells).join('  ').trimEnd()}\n`).join('');
}
