import { InvalidArgumentError, Option, type Command } from 'commander';

/** What settles how a file is read, where the file itself does not. */
export interface ReadFlags {
  format?: 'csv' | 'tsv' | 'jsonl' | 'json' | 'parquet';
  encoding?: string;
  delimiter?: string;
  headerLine?: number;
  decimalMark?: '.' | ',';
  serialDates?: boolean;
  records?: string;
}

export function addReadFlags(command: Command): Command {
  const formats = ['csv', 'tsv', 'jsonl', 'json', 'parquet'];
  return command
    .addOption(new Option('--format <format>', 'format of the input (default: detected)').choices(formats))
    .option('--encoding <name>', 'encoding of the input, such as windows-1251 or shift_jis (default: detected)')
    .option('--delimiter <char>', 'what separates CSV cells: one character, or "tab" (default: detected)', delimiter)
    .option('--header-line <n>', 'the line of a CSV that names its columns (default: detected)', lineNumber)
    .addOption(new Option('--decimal-mark <char>', 'decimal mark in a CSV (default: detected)').choices(['.', ',']))
    .option('--serial-dates', 'times such as 46085.5 in a CSV are spreadsheet day numbers')
    .option('--no-serial-dates', 'they are seconds since 1970')
    .option('--records <path>', 'the array in a JSON document that holds the records, or "." for the document itself');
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
