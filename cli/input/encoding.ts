import { UsageError } from '../../shared/errors.js';
import { quoted } from '../../shared/text.js';
import { Bytes } from './open.js';

/** UTF-32LE's mark begins with UTF-16LE's, so it comes first. */
const MARKS = [
  { encoding: 'utf-8', mark: Buffer.from([0xef, 0xbb, 0xbf]) },
  { encoding: 'utf-32le', mark: Buffer.from([0xff, 0xfe, 0, 0]) },
  { encoding: 'utf-32be', mark: Buffer.from([0, 0, 0xfe, 0xff]) },
  { encoding: 'utf-16le', mark: Buffer.from([0xff, 0xfe]) },
  { encoding: 'utf-16be', mark: Buffer.from([0xfe, 0xff]) },
];

export const NOT_UTF8 = 'the text is not UTF-8; if the whole file is in another encoding, name it with --encoding';

export interface Text {
  /** Meant to be UTF-8, with no byte-order mark. */
  bytes: Bytes;
  bom: boolean;
  /** False where neither the file nor the user named the encoding. */
  certain: boolean;
}

/** A byte-order mark outweighs `--encoding`, so that one flag serves a mix of files. */
export async function asUtf8(file: string, bytes: Bytes, named: string | undefined): Promise<Text> {
  const head = await bytes.peek(({ length }) => length >= 4);
  const marked = MARKS.find(({ mark }) => mark.equals(head.subarray(0, mark.length)));
  if (marked) bytes.skip(marked.mark.length);
  const encoding = marked?.encoding ?? named ?? unmarkedUtf16(head);
  const known = { bom: marked !== undefined, certain: encoding !== undefined };
  if (encoding === undefined || /^utf-?8$/i.test(encoding)) return { bytes, ...known };
  return { bytes: new Bytes(transcoded(file, bytes, encoding)), ...known };
}

/** Every other byte of ASCII text is zero in UTF-16. */
function unmarkedUtf16([a, b, c, d]: Buffer): string | undefined {
  if (a && c && b === 0 && d === 0) return 'utf-16le';
  return b && d && a === 0 && c === 0 ? 'utf-16be' : undefined;
}

async function* transcoded(file: string, bytes: Bytes, encoding: string): AsyncGenerator<Buffer> {
  const { default: iconv } = await import('iconv-lite');
  const unknown = `--encoding ${quoted(encoding)} is not known. Try a name such as windows-1252, gbk or shift_jis.`;
  if (!iconv.encodingExists(encoding)) throw new UsageError(unknown);
  const decoder = iconv.getDecoder(encoding);
  const checked = (text: string) => {
    // Replacement characters would make different keys alike.
    if (/^utf/i.test(encoding) ? !text.isWellFormed() : text.includes('\uFFFD')) {
      throw new UsageError(`${file} holds bytes that are not ${String(encoding)}. Name its encoding with --encoding.`);
    }
    return Buffer.from(text);
  };
  let half = '';
  for await (const chunk of bytes) {
    const text = half + decoder.write(chunk);
    // A chunk may end between the halves of a surrogate pair.
    half = /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(-1) : '';
    yield checked(half ? text.slice(0, -1) : text);
  }
  yield checked(half + (decoder.end() ?? ''));
}
