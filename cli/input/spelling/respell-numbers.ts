import { UsageError } from '../../../shared/errors.js';
import { plainNumber, withPlainSign, type DecimalMark } from '../../../shared/records/number-spellings.js';
import { quoted } from '../../../shared/text.js';
import { isBlank, type Row } from '../csv/rows.js';
import type { Reading } from '../reading.js';
import { setCell, type Place, type Speller } from './respell.js';

/** `$5` or `5 kg`. */
const WITH_UNIT = /^-?\p{Sc} ?\d[\d.,]*$|^-?\d[\d.,]*(?:\s?[\p{Sc}%]|\s[\p{L}°]{1,6})$/u;

interface NumberColumn extends Place {
  /** Whether the rules read it as a number. Any other column is respelled only if it has decimal commas. */
  strict: boolean;
  /** Whether its values decide which records are the same, or which one wins. */
  decisive: boolean;
  /** `none` leaves the column as it is. */
  mark?: DecimalMark | 'none';
  /** The first value that is one number under each mark: 1,234. */
  open?: { line: number; cell: string };
  hasUnits?: boolean;
}

/**
 * Respells decimal commas and grouped digits. Once rows have been handed on, a column's mark never changes, so equal
 * cells stay equal.
 */
export class NumberSpeller implements Speller {
  private readonly columns: NumberColumn[];
  /** The marks that some column has shown beyond doubt. */
  private readonly shown = new Set<DecimalMark>();

  constructor(
    private readonly reading: Reading,
    places: Place[],
    private readonly delimiter: string,
  ) {
    const { fields, decimalMark } = reading.options;
    const mayHaveCommas = decimalMark === undefined ? delimiter !== ',' : decimalMark === ',';
    this.columns = places
      .map((place) => ({
        ...place,
        strict: fields.numbers?.includes(place.name) ?? false,
        decisive: fields.required.includes(place.name),
      }))
      .filter(({ strict, name }) => strict || (mayHaveCommas && !fields.times.includes(name)))
      // Where keys are made from the cells as written, an output must show them so: 1.234 and 1234 are two keys.
      .filter(({ strict, decisive }) => strict || !decisive || !fields.asWritten);
  }

  study(rows: Row[]): void {
    const { decimalMark } = this.reading.options;
    for (const column of this.columns) {
      if (column.strict) column.mark ??= decimalMark;
      const watched = decimalMark === undefined && (column.strict || column.decisive);
      for (const { line, cells } of rows) {
        if (column.mark === 'none' || (column.mark && !watched)) break;
        this.studyCell(column, cells[column.at] ?? '', line);
      }
    }
    const [only, other] = this.shown;
    for (const column of this.columns) {
      if (!column.open || column.mark) continue;
      // Where nothing says otherwise, a point is a decimal point; but semicolons suggest that it is not.
      const usual = this.delimiter === ',' && column.open.cell.includes('.') ? '.' : undefined;
      const inFile = decimalMark ?? (other ? undefined : only);
      // An address or a version may look like 1.234, so a key is not respelled on the word of other columns.
      column.mark = column.strict ? (inFile ?? usual) : (!column.decisive && inFile) || 'none';
    }
  }

  private studyCell(column: NumberColumn, cell: string, line: number): void {
    if (isBlank(cell)) return;
    const text = column.strict ? withPlainSign(cell) : cell;
    const point = plainNumber(text, '.');
    const comma = plainNumber(text, ',');
    if (point === comma) {
      if (point === undefined && !column.strict && /\d/.test(cell)) column.mark ??= 'none';
      if (point === undefined && column.strict && !column.hasUnits && WITH_UNIT.test(text)) {
        column.hasUnits = true;
        const { name, options } = this.reading;
        options.note(
          `${name}, line ${line}: ${quoted(cell)} in column ${quoted(column.name)} has a unit, so it counts as text and not as a number.`,
        );
      }
      return;
    }
    const mark = point === undefined ? ',' : '.';
    const fitsBoth = point !== undefined && comma !== undefined;
    // 1.234.567 shows a decimal comma only in a column of numbers.
    if (fitsBoth || (!column.strict && !cell.includes(mark))) {
      column.open ??= { line, cell };
      return;
    }
    this.shown.add(mark);
    column.mark ??= mark;
    if (column.mark === mark || (!column.strict && column.mark === '.')) return;
    throw new UsageError(
      `${this.reading.name}, line ${line}: ${quoted(cell)} has another decimal mark than the values before it in ` +
        `column ${quoted(column.name)}. Say which is meant with --decimal-mark.`,
    );
  }

  doubt(): string | undefined {
    const { name, open } = this.columns.find(({ open, mark }) => open && !mark) ?? {};
    if (!open) return undefined;
    const point = plainNumber(withPlainSign(open.cell), '.');
    const comma = plainNumber(withPlainSign(open.cell), ',');
    return (
      `line ${open.line}: ${quoted(open.cell)} in column ${quoted(name ?? '')} could be ${point} or ${comma}, and ` +
      'nothing in the file settles it. Pass --decimal-mark . or --decimal-mark ,'
    );
  }

  respell(rows: Row[]): void {
    const isCopied = this.reading.options.fields.asWritten?.isCopied;
    for (const { at, strict, mark = '.' } of this.columns) {
      if (mark === 'none' || (!strict && (mark === '.' || isCopied))) continue;
      for (const row of rows) {
        const cell = row.cells[at];
        if (cell && (strict || /[.,]/.test(cell)))
          setCell(row, at, plainNumber(strict ? withPlainSign(cell) : cell, mark));
      }
    }
  }
}
