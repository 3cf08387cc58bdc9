import { isAttribute, type Stream } from '../../shared/config/rules.js';
import { NO_ORIGIN } from '../../shared/records/arrival.js';
import { fieldReader } from '../../shared/records/fields.js';
import { parseRecord, Unreadable } from '../../shared/records/json.js';
import { formatCount, quoted } from '../../shared/text.js';
import type { ReadFlags } from '../input/flags.js';
import { fieldsOf, readRecords, type ReadOptions } from '../input/read.js';
import type { FileRecord } from '../input/record.js';
import { note } from '../terminal/progress.js';
import { judgeFor, parsePublishedAt, type Judge, type JudgeSetup } from './judge.js';

export interface InputFlags extends ReadFlags {
  publishedAt?: string;
}

export interface Input {
  judge: Judge;
  setup: JudgeSetup;
  records(options: Pick<ReadOptions, 'onSource' | 'progress'>): AsyncGenerator<FileRecord[]>;
}

/** A run's files, and the rules that their records are judged by. */
export function inputOf(paths: string[], flags: InputFlags, stream: Stream): Input {
  const publishedAt = parsePublishedAt(flags.publishedAt, stream);
  const publishFields = publishedAt && 'field' in publishedAt ? [publishedAt.field] : [];
  const fields = fieldsOf(stream, publishFields);
  fields.required.push(...publishFields);
  if (stream.late === 'drop' && !(publishedAt && stream.time)) {
    note(`no record is late without ${publishedAt ? 'a time field' : '--published-at'}`);
  }
  return {
    judge: judgeFor(stream, publishedAt),
    setup: { stream, publishedAt },
    records: (options) =>
      noteUnseen(stream, readRecords(paths, { ...flags, ...options, fields, timeFormat: stream.timeFormat })),
  };
}

const RECORDS_SEARCHED = 10_000;

/** These fields may be missing from a record, so a misspelt one would change the result and reject nothing. */
async function* noteUnseen({ key, nullKeys, ignore }: Stream, chunks: AsyncIterable<FileRecord[]>) {
  const watched = [...(nullKeys === 'allow' ? key : []), ...ignore].filter((field) => !isAttribute(field));
  let unseen = watched.map((field) => ({ field, read: fieldReader(field) }));
  let searched = 0;
  const warn = () => {
    const where = searched < RECORDS_SEARCHED ? 'no record' : `none of the first ${formatCount(searched)} records`;
    for (const { field } of unseen.splice(0)) note(`warning: ${where} has the field ${quoted(field)}; is it misspelt?`);
  };
  for await (const records of chunks) {
    for (const { payload } of records) {
      if (unseen.length === 0) break;
      const record = typeof payload === 'string' ? parseRecord(payload) : undefined;
      if (record && !(record instanceof Unreadable))
        unseen = unseen.filter(({ read }) => read(record, NO_ORIGIN) === undefined);
      if (++searched === RECORDS_SEARCHED) warn();
    }
    yield records;
  }
  if (searched > 0) warn();
}
