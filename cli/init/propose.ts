import { UsageError } from '../../shared/errors.js';
import { fieldReader } from '../../shared/records/fields.js';
import { stringify } from '../../shared/records/json.js';
import { quoted } from '../../shared/text.js';
import type { ReadFlags } from '../input/flags.js';
import { looseName } from '../../shared/records/loose-names.js';
import { looksLikeMessages } from '../input/messages.js';
import { ColumnFinder } from './columns.js';
import type { Draft, SampleRecord } from './draft.js';
import { findRecordsPath } from './envelope.js';
import { guessRules } from './guess.js';
import { fieldsIn } from './leaves.js';
import { rulesText } from './rules-text.js';
import { readFirstRecords, readSample } from './sample.js';
import { recognise } from './sources.js';

export interface Proposal {
  /** The rules file. */
  text: string;
  source?: string;
  /** How the sample is to be read under these rules. */
  flags: ReadFlags;
  fieldsLeftOut: number;
}

const FIELDS_SHOWN = 20;

/** Rules for a stream of records like those in `paths`. */
export async function propose(name: string, paths: string[], given: ReadFlags, key?: string[]): Promise<Proposal> {
  // `--records` becomes the rules' option, which applies to messages too.
  const flags = { ...given, records: undefined };
  let recordsPath = given.records === '.' ? undefined : given.records;
  let first = await readFirstRecords(paths, flags, recordsPath);
  if (!flags.messages && first[0] && looksLikeMessages(stringify(first[0].record))) {
    return propose(name, paths, { ...given, messages: true }, key);
  }
  if (given.records === undefined && !recognise(first, key)) {
    recordsPath = findRecordsPath(
      first.map(({ record }) => record),
      key,
    );
    if (recordsPath !== undefined) first = await readFirstRecords(paths, flags, recordsPath);
  }
  if (first.length === 0) {
    throw new UsageError(
      'the sample has no record that can be read. For a large document, name its array with --records. For Avro or Protobuf messages, write the rules by hand, with format and schema.',
    );
  }

  const draft = draftFor(first, key && key.map((field) => asInSample(field, first)));
  checkKey(draft, first);
  if (recordsPath !== undefined) {
    const records = { value: recordsPath, comment: "The array that holds a message's records." };
    draft.options = { records, ...draft.options };
  }
  const finder = new ColumnFinder(draft, first);
  for await (const record of readSample(paths, flags, recordsPath)) finder.add(record);
  return { text: rulesText(name, draft, finder.columns()), source: draft.source, flags, fieldsLeftOut: finder.leftOut };
}

function draftFor(first: SampleRecord[], key?: string[]): Draft {
  return (
    recognise(first, key) ??
    guessRules(
      first.map(({ record }) => record),
      key,
    )
  );
}

/** `--key order_id` finds the column `Order ID`, as it does in `run`. The rules then spell it as the sample does. */
function asInSample(field: string, first: SampleRecord[]): string {
  const fields = fieldsIn(first.map(({ record }) => record));
  const [only, another] = fields.filter((each) => looseName(each) === looseName(field));
  return only !== undefined && another === undefined ? only : field;
}

function checkKey({ options }: Draft, first: SampleRecord[]): void {
  for (const field of options.key?.value ?? []) {
    const read = fieldReader(field);
    if (first.some(({ record, origin }) => read(record, origin) !== undefined)) continue;
    const fields = fieldsIn(first.map(({ record }) => record)).slice(0, FIELDS_SHOWN);
    const list = fields.map((each) => quoted(each)).join(', ');
    throw new UsageError(`no record of the sample has the key field ${quoted(field)}. Its fields are ${list}.`);
  }
}
