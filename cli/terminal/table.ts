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
    columns.map(({ width, numeric }, index) => {
      const cell = cells[index] ?? '';
      return numeric ? cell.padStart(width) : cell.padEnd(width);
    });
  const rule = columns.map(({ width }) => '-'.repeat(width));
  const ruled = lines.toSpliced(1, 0, rule);
  return ruled.map((cells) => `${render(cells).join('  ').trimEnd()}\n`).join('');
}
