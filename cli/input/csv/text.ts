import { isAscii, isUtf8 } from 'node:buffer';
import { UsageError } from '../../../shared/errors.js';
import type { Text } from '../encoding.js';
import { blocksOf, linesIn, type Newline } from '../lines.js';
import type { Reading } from '../reading.js';

/** Whole lines with their endings, or else the start of one line that is too long. */
export interface TextBlock {
  text: string;
  problem?: string;
  hasOddQuotes?: boolean;
}

/** Bytes that are not text travel as lone surrogates, which no decoded text holds. */
const ESCAPE = 0xdc00;
const escaped = (line: Buffer) =>
  line.toString('latin1').replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(ESCAPE + byte.charCodeAt(0)));

/** The bytes of text that `decodedBlocks` could not wholly decode. */
export const bytesOf = (text: string): Uint8Array =>
  Uint8Array.from(
    Buffer.concat([...text].map((char) => (char.isWellFormed() ? Buffer.from(char) : Buffer.of(char.charCodeAt(0))))),
  );

/**
 * What Windows-1252 makes of other code pages: characters that it lacks or that are rare, long runs of accents, and
 * signs in the middle of words.
 */
const NOT_WESTERN =
  /[\uFFFDƒˆ˜¤¦¨¬¯¸þÿÞðÐýÝ]|[^\0-\x7f\xa0]{4}|(?<![A-Za-zÀ-ÿ])[À-ÖØ-öø-ÿ]{3}(?![A-Za-zÀ-ÿ])|\p{L}[£¥±³¹¼½¾¿¡§¶]\p{L}/u;

/** Shows that a line with a stray byte is UTF-8 otherwise: "Ã¶" is no Western text. */
const UTF8_LETTER = /\xc3[\xa0-\xbc]/;

/**
 * Decodes a CSV. With no encoding named it is UTF-8, or Windows-1252 if it is not that and reads as a Western
 * language. Any other code page has to be named.
 */
export async function* decodedBlocks(reading: Reading, input: Text, newline: Newline): AsyncGenerator<TextBlock> {
  let utf8Lines = 0;
  let otherLines = 0;
  let western = false;
  for await (const { bytes, problem, hasOddQuotes } of blocksOf(input.bytes, newline)) {
    if (problem !== undefined || isUtf8(bytes)) {
      if (!isAscii(bytes)) utf8Lines++;
      yield { text: bytes.toString(), problem, hasOddQuotes };
      continue;
    }
    const lines = [...linesIn(bytes, newline)];
    const broken = lines.filter((line) => !isUtf8(line) && !UTF8_LETTER.test(line.toString('latin1'))).length;
    otherLines += broken;
    utf8Lines += lines.filter((line) => !isAscii(line)).length - broken;
    let decode = escaped;
    // A line in another code page is now and then valid UTF-8 by chance, so the majority decides.
    if (!input.certain && (western || otherLines > utf8Lines)) {
      const { default: iconv } = await import('iconv-lite');
      decode = (line) => checkedWestern(reading.name, iconv.decode(line, 'windows-1252'));
    }
    const text = lines.map((line) => (isUtf8(line) ? line.toString() : decode(line))).join('');
    if (!western && decode !== escaped) {
      western = true;
      reading.options.note(`${reading.name} is not UTF-8: reading it as windows-1252. Name another with --encoding.`);
    }
    yield { text };
  }
}

function checkedWestern(file: string, line: string): string {
  if (!NOT_WESTERN.test(line)) return line;
  throw new UsageError(
    `${file} is not UTF-8, and does not say which encoding it is in. Name it with --encoding: windows-1252, ` +
      'windows-1251, gbk or shift_jis, for example, or utf-8 to reject the rows that do not fit.',
  );
}
