import { UsageError } from '../../../shared/errors.js';
import { fromSelfEvident, readingsOf, type DateOrder, type Readings } from '../../../shared/records/date-spellings.js';
import { quoted } from '../../../shared/text.js';
import { isBlank, type Row } from '../csv/rows.js';
import type { Reading } from '../reading.js';
import { setCell, type Place, type Speller } from './respell.js';
import { fromCompact, fromSerial, looksSerial } from './serial-dates.js';

/** What `parseTime` reads as it stands. */
const STANDARD = /^\d{4}-\d\d-\d\d(?![^]*[apAP]\.?[mM])/;
const DAY_AND_MONTH = /^\s*\d\d?[-/]\d\d?[-/]\d\d/;

interface TimeColumn extends Place {
  /** False for an `orderBy`, in which a number is a number. */
  onlyTimes: boolean;
  /** Set for an `orderBy` that the file cannot settle: a record is rejected unless its date reads by itself. */
  standsAlone: boolean;
  /** What the column's bare numbers are, decided by its first values. */
  fromNumber?: (cell: string) => string | undefined;
}

/** Respells the columns that the rules read as times. One file has one order of day and month. */
export class DateSpeller implements Speller {
  private readonly columns: TimeColumn[];
  private settled: { order: DateOrder; by: string } | undefined;
  private open: string | undefined;
  private notedShortYear = false;

  constructor(
    private readonly reading: Reading,
    places: Place[],
    /** False for JSON, which no spreadsheet writes: there a number is always a count since the epoch. */
    mayBeDayNumbers = true,
  ) {
    const { fields, timeFormat } = reading.options;
    const times = timeFormat === undefined ? places.filter(({ name }) => fields.times.includes(name)) : [];
    this.columns = times.map((place) => ({
      ...place,
      standsAlone: fields.asWritten !== undefined && fields.numbers?.includes(place.name) === true,
      onlyTimes: mayBeDayNumbers && !fields.numbers?.includes(place.name),
    }));
  }

  study(rows: Row[]): void {
    for (const column of this.columns.filter(({ standsAlone }) => !standsAlone)) {
      column.fromNumber ??= this.numbersIn(column, rows);
      for (const { line, cells } of rows) {
        const cell = cells[column.at] ?? '';
        const readings = STANDARD.test(cell) ? undefined : readingsOf(cell);
        if (!readings || readings['day first'] === readings['month first']) continue;
        const order = onlyOrder(readings);
        if (order) this.settle(order, line, cell);
        else this.open ??= ambiguous(line, column.name, cell);
      }
    }
    // Dates in the other columns count too.
    for (const { line, cells } of this.doubt() ? rows : []) {
      for (const cell of cells) {
        const order = !this.settled && DAY_AND_MONTH.test(cell) && onlyOrder(readingsOf(cell));
        if (order) this.settle(order, line, cell);
      }
    }
  }

  doubt(): string | undefined {
    return this.settled ? undefined : this.open;
  }

  respell(rows: Row[]): void {
    for (const { at, standsAlone, fromNumber } of this.columns) {
      for (const row of rows) {
        const cell = row.cells[at];
        if (!cell || STANDARD.test(cell)) continue;
        setCell(row, at, standsAlone ? fromSelfEvident(cell) : (fromNumber?.(cell) ?? this.fromWords(cell)));
      }
    }
  }

  private fromWords(cell: string): string | undefined {
    const readings = readingsOf(cell);
    const standard = readings?.[this.settled?.order ?? 'day first'];
    if (standard !== undefined && readings?.shortYear && !this.notedShortYear) {
      this.notedShortYear = true;
      this.note(cell, standard);
    }
    return standard;
  }

  private note(cell: string, standard: string): void {
    const { name, options } = this.reading;
    options.note(`${name}: reading ${quoted(cell)} as ${standard}. If that is wrong, pass --time-format.`);
  }

  private settle(order: DateOrder, line: number, cell: string): void {
    this.settled ??= { order, by: `${quoted(cell)} on line ${line}` };
    if (this.settled.order === order) return;
    throw new UsageError(
      `${this.reading.name}: ${this.settled.by} has the ${this.settled.order}, but ${quoted(cell)} on line ${line} ` +
        `has the ${order}. Say which is meant with --time-format; rows that do not fit it are rejected.`,
    );
  }

  /** Taken for counts since the epoch, day numbers and dates like 20260304 would all fall in 1970. */
  private numbersIn({ name, at, onlyTimes }: TimeColumn, rows: Row[]): TimeColumn['fromNumber'] {
    const { serialDates } = this.reading.options;
    const values = rows
      .map(({ cells }) => cells[at] ?? '')
      .filter((cell) => !isBlank(cell) && /^[\d.,TZ ]+$/.test(cell));
    const [first] = values;
    if (!onlyTimes) return () => undefined;
    if (serialDates) return fromSerial;
    if (first === undefined) return undefined;
    if (serialDates === undefined && values.every(looksSerial)) {
      throw new UsageError(
        `${this.reading.name}: ${quoted(first)} in column ${quoted(name)} could be a spreadsheet's date ` +
          `(${fromSerial(first)}) or seconds since 1970. Pass --serial-dates or --no-serial-dates.`,
      );
    }
    if (serialDates === false || values.filter(fromCompact).length * 2 <= values.length) return () => undefined;
    return fromCompact;
  }
}

function onlyOrder(readings: Readings | undefined): DateOrder | undefined {
  if (!readings || (readings['day first'] && readings['month first'])) return undefined;
  return readings['day first'] ? 'day first' : 'month first';
}

function ambiguous(line: number, column: string, cell: string): string {
  const format = (first: string, second: string) =>
    cell
      .trim()
      .replace(/\d+:\d\d(:\d\d)?([.,]\d+)?/, (_, seconds?: string, fraction?: string) => {
        const hours = /[ap]m$/i.test(cell.trim()) ? 'h' : 'HH';
        return `${hours}:mm${seconds ? ':ss' : ''}${fraction ? `${fraction[0]}SSS` : ''}`;
      })
      .replace(/[ap]m$/i, 'a')
      .replace(/(?<=[ms S])[+-]\d\d:?\d\d$|Z$/, 'XXX')
      .replace(/\d+(\D+)\d+(\D+)(\d+)/, (_, a: string, b: string, year: string) => {
        return first + a + second + b + 'y'.repeat(year.length);
      });
  return (
    `line ${line}: ${quoted(cell)} in column ${quoted(column)} could have the day or the month first, and nothing in ` +
    `the file settles it. Pass --time-format ${quoted(format('dd', 'MM'))} or --time-format ${quoted(format('MM', 'dd'))}.`
  );
}
