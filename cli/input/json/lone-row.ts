import { NO_ORIGIN } from '../../../shared/records/arrival.js';
import { fieldReader } from '../../../shared/records/fields.js';
import { parseRecord, Unreadable } from '../../../shared/records/json.js';
import { quoted } from '../../../shared/text.js';
import type { InputFile } from '../find.js';
import { formatNamed, isShardName } from '../formats.js';
import { openInput } from '../open.js';
import type { Reading } from '../reading.js';
import { membersOf } from './members.js';

const SAMPLE_BYTES = 256 * 1024;
const OWN_ID = /^(?:_?id|uuid)$/i;

export function hasFields(object: Buffer, fields: string[]): boolean {
  const record = parseRecord(object.toString());
  if (record instanceof Unreadable || fields.length === 0) return false;
  return fields.every((field) => fieldReader(field)(record, NO_ORIGIN) !== undefined);
}

/**
 * Whether a file of one object with arrays of objects in it is a row of JSON Lines, and no document around its
 * records. It is a row if it is on one line, no array holds the rules' fields, and something marks it as part of an
 * export. `arrays` has the first object of each array, by path.
 */
export async function isLoneRow(reading: Reading, object: Buffer, arrays: Map<string, Buffer>): Promise<boolean> {
  const { name, path, options } = reading;
  if (object.includes('\n')) return false;
  // Format 1 stored the records of a document's only array, so the same file must give those again.
  if (options.stream?.format1 && arrays.size === 1) return false;
  if ([...arrays.values()].some((element) => hasFields(element, options.fields.required))) return false;
  if (isShardName(path)) return true;

  const paths = [...arrays.keys()];
  const rowFields = await fieldsOfLines(reading.inputs);
  if (paths.some((array) => rowFields.has(array.split('.', 1).join()))) return true;
  if (![...membersOf(object.toString()).keys()].some((field) => OWN_ID.test(field))) return false;
  const other = `To read the records in ${quoted(paths[0] ?? '')}, name it with --records.`;
  options.note(`${name}: reading its one line as one record, since it has an id. ${other}`);
  return true;
}

const sampled = new WeakMap<readonly InputFile[], Promise<Set<string>>>();

/** The fields in the first rows of those inputs that are plainly JSON Lines. They are looked at once a command. */
function fieldsOfLines(inputs: readonly InputFile[]): Promise<Set<string>> {
  const fields = sampled.get(inputs) ?? sampleFields(inputs);
  sampled.set(inputs, fields);
  return fields;
}

async function sampleFields(inputs: readonly InputFile[]): Promise<Set<string>> {
  const fields = new Set<string>();
  for (const { path, size } of inputs) {
    // A pipe cannot be read twice.
    if (size === undefined || !(formatNamed(path) ?? 'json').startsWith('json')) continue;
    const input = await openInput(path);
    const head = await input.bytes.take(SAMPLE_BYTES).finally(() => input.close());
    const lines = head.toString().split('\n');
    const rows = lines.filter((line) => /^\uFEFF?\{.*\}\s*$/.test(line));
    if (rows.length < 2 || rows[0] !== lines[0]) continue;
    for (const row of rows) for (const field of membersOf(row).keys()) fields.add(field);
  }
  return fields;
}
