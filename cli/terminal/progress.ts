import { counted, printable } from '../../shared/text.js';

export interface Progress {
  /** Says how much work there is, in any unit. Without it there is a count of records and no bar. */
  expect(total: number): void;
  advance(amount: number): void;
  /** Adds to the count of records shown beside the bar. */
  count(records: number): void;
  /** Wipes the bar. Call it before printing anything else, and when the work ends. */
  clear(): void;
}

interface Terminal {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/** Work that ends sooner than this shows no bar. */
const QUIET_MS = 700;
const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const WIPE = '\r\x1b[K';

let shown: Progress | undefined;

/** A bar on standard error, if that is a terminal and the work turns out to be long. */
export function startProgress(label: string, terminal: Terminal = process.stderr, now = Date.now): Progress {
  const visible = terminal.isTTY === true && process.env.TERM !== 'dumb';
  let total = 0;
  let done = 0;
  let records = 0;
  let drawAt = now() + QUIET_MS;
  const draw = () => {
    if (!visible || now() < drawAt) return;
    drawAt = now() + REDRAW_MS;
    const parts = [label, total > 0 && bar(done / total), records > 0 && counted(records, 'record')];
    // A line that wraps cannot be wiped.
    const line = parts.filter(Boolean).join(' ');
    terminal.write(WIPE + line.slice(0, (terminal.columns || 80) - 1));
    shown = progress;
  };
  const progress: Progress = {
    expect(amount) {
      total = amount;
    },
    advance(amount) {
      done += amount;
      draw();
    },
    count(more) {
      records += more;
      draw();
    },
    clear() {
      if (shown !== progress) return;
      terminal.write(WIPE);
      shown = undefined;
    },
  };
  return progress;
}

function bar(share: number): string {
  const filled = Math.round(Math.min(share, 1) * BAR_WIDTH);
  return `[${'#'.repeat(filled).padEnd(BAR_WIDTH, '-')}] ${Math.floor(Math.min(share, 1) * 100)}%`;
}

/** Wipes whichever bar is on the terminal. */
export const clearProgress = (): void => shown?.clear();

/** Tells the user something on standard error, on a line of its own. */
export function note(text: string): void {
  clearProgress();
  process.stderr.write(`firstseen: ${printable(text)}\n`);
}
