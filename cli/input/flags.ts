import { InvalidArgumentError, Option, type Command } from 'commander';

const FORMATS = ['csv', 'tsv', 'jsonl', 'json', 'parquet', 'avro'] as const;
const ESCAPES = ['quote', 'backslash'] as const;

/** What settles how a file is read, where the file itself does not. */
export interface ReadFlags {
  format?: (typeof FORMATS)[number];
  encoding?: string;
  delimiter?: string;
  /** False under `--no-header`. */
  header?: boolean;
  headerLine?: number;
  escape?: (typeof ESCAPES)[number];
  decimalMark?: '.' | ',';
  serialDates?: boolean;
  records?: string;
  messages?: boolean;
}

/** The help for the argument of a command that reads files. */
export const INPUTS_HELP =
  'files, folders or quoted patterns of CSV, TSV, JSON Lines, JSON, Parquet or Avro; - is standard input';

export function addReadFlags(command: Command): Command {
  const noHeader = new Option('--no-header', 'a CSV has no header: call its columns column_1, column_2 and so on');
  const escape = new Option('--escape <char>', 'what precedes a quote inside a quoted CSV cell (default: detected)');
  return command
    .addOption(new Option('--format <format>', 'format of the input (default: detected)').choices(FORMATS))
    .option('--encoding <name>', 'encoding of the input, such as windows-1251 or shift_jis (default: detected)')
    .option('--delimiter <char>', 'what separates CSV cells: one character, or "tab" (default: detected)', delimiter)
    .option('--header-line <n>', 'the line of a CSV that names its columns (default: detected)', lineNumber)
    .addOption(noHeader.conflicts('headerLine'))
    .addOption(escape.choices(ESCAPES))
    .addOption(new Option('--decimal-mark <char>', 'decimal mark in a CSV (default: detected)').choices(['.', ',']))
    .option('--serial-dates', 'times such as 46085.5 in a CSV are spreadsheet day numbers')
    .option('--no-serial-dates', 'they are seconds since 1970')
    .option('--records <path>', 'the array in a JSON document that holds the records, or "." for the document itself')
    .option('--messages', 'the input holds Pub/Sub messages, as pulled or as a subscription exports them');
}

function delimiter(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (text.length !== 1 || '"\r\n'.includes(text)) throw new InvalidArgumentError('Give one character, or "tab".');
  return text;
}

function lineNumber(text: string): number {
  if (!/^[1-9]\d{0,5}$/.test(text)) throw new InvalidArgumentError('Give a line number, counted from 1.');
  return Number(text);
}
