import { counted, quoted } from '../../shared/text.js';

const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;
const NUMBER = /^[+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

/** Puts an apostrophe before text that a spreadsheet would run, and counts the cells that it changes. */
export class FormulaGuard {
  private count = 0;
  private example = '';

  guarded(text: string): string {
    if (!FORMULA.test(text) || NUMBER.test(text)) return text;
    if (this.count++ === 0) this.example = text;
    return `'${text}`;
  }

  /** Gives nothing if no cell was changed. */
  summary(): string | undefined {
    if (this.count === 0) return undefined;
    return (
      `put an apostrophe before ${counted(this.count, 'cell')} that a spreadsheet would run as a formula, such as ` +
      `${quoted(this.example, 30)}. To write cells unchanged, pass --no-formula-guard.`
    );
  }
}

/** A spreadsheet may split at any usual delimiter, whichever the file uses, so each of them calls for quotes. */
export const quotedCell = (text: string, delimiter: string): string =>
  /[",;\t\r\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
