import { existsSync, statSync } from 'node:fs';
import type { Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import { isTimeInKey } from '../../shared/records/identity-rules.js';
import { quoted } from '../../shared/text.js';
import { fieldsOf, type Fields } from '../input/fields.js';
import type { ReadFlags } from '../input/flags.js';
import { formatNamed } from '../input/formats.js';
import { STANDARD_STREAM } from '../input/open.js';
import { readRecords, type ReadOptions } from '../input/read.js';
import type { FileRecord, Source } from '../input/record.js';
import { note } from '../terminal/progress.js';
import { judgeOf, parsePublishedAt, setupOf, type Judge, type JudgeSetup, type PublishedAt } from './judge.js';
import type { OutputFlags } from './outputs.js';
import { UnseenFields } from './unseen-fields.js';

export interface InputFlags extends ReadFlags {
  publishedAt?: string;
  state?: string;
}

export interface Input {
  judge: Judge;
  setup: JudgeSetup;
  unseen: UnseenFields;
  records(options: Pick<ReadOptions, 'onSource' | 'progress'>): AsyncGenerator<FileRecord[]>;
}

/** A run's files, and the rules that their records are judged by. */
export function inputOf(paths: string[], flags: InputFlags & OutputFlags, stream: Stream): Input {
  const hasMessages = flags.messages === true;
  if (hasMessages && flags.publishedAt !== undefined) {
    throw new UsageError('--published-at cannot be used with --messages, since each message has its own publish time');
  }
  const publishedAt = parsePublishedAt(flags.publishedAt, stream);
  const hasPublishTimes = hasMessages || publishedAt !== undefined;
  if (stream.late === 'drop' && !(hasPublishTimes && stream.time)) {
    note(`no record is late without ${hasPublishTimes ? 'a time field' : '--published-at'}`);
  }
  const fields = fieldsFor(stream, publishedAt, flags.state !== undefined);
  if (fields.asWritten) fields.asWritten.isCopied = areLinesCopied(paths, flags);
  const outputs = [flags.out, flags.dropped, flags.report, flags.state];
  const setup = setupOf({ stream, publishedAt, hasMessages, isStored: flags.state !== undefined });
  const unseen = new UnseenFields(stream);
  const warnOfOtherNames = otherNamesWarner();
  return {
    judge: judgeOf(setup),
    setup,
    unseen,
    records({ onSource, progress }) {
      const announce = (source: Source) => {
        if (stream.key.length === 0) warnOfOtherNames(source);
        const names = fields.asWritten?.earlierNames;
        names?.push(...(source.ownColumns ?? []).filter((name) => !names.includes(name)));
        return onSource?.(source);
      };
      const options = { ...flags, stream, fields, timeFormat: stream.timeFormat, outputs };
      return unseen.watch(readRecords(paths, { ...options, progress, onSource: announce }));
    },
  };
}

function fieldsFor(stream: Stream, publishedAt: PublishedAt, isStored: boolean): Fields {
  const publishFields = publishedAt && 'field' in publishedAt ? [publishedAt.field] : [];
  const fields = fieldsOf(stream, publishFields);
  fields.required.push(...publishFields);
  // A run with no state stores no rank, so the order of day and month that its file shows may decide its winners.
  const isTimeOutOfKey = stream.perMs === undefined && !isTimeInKey(stream);
  if (fields.asWritten) fields.asWritten.trustsFile = !isStored && isTimeOutOfKey;
  if (fields.asWritten && !isStored && stream.key.length === 0) fields.asWritten.earlierNames = [];
  return fields;
}

/** Whether every output is sure to take a CSV input's lines as they are. Several inputs may differ in their headers. */
function areLinesCopied([path = '', ...others]: string[], { out, dropped }: OutputFlags): boolean {
  const isOneFile = others.length === 0 && (path === STANDARD_STREAM || (existsSync(path) && statSync(path).isFile()));
  const isSameFormat = out === undefined || (formatNamed(out) === 'csv' && formatNamed(path) === 'csv');
  return isOneFile && isSameFormat && dropped === undefined;
}

/** A stored whole-record key covers a file's own column names, so files that spell them differently share no key. */
function otherNamesWarner(): (source: Source) => void {
  let first: Source | undefined;
  return (source) => {
    const { columns, ownColumns } = source;
    if (!columns || !ownColumns) return;
    first ??= source;
    for (const [at, own] of ownColumns.entries()) {
      const earlier = first.ownColumns?.[first.columns?.indexOf(columns[at] ?? own) ?? -1];
      if (earlier === undefined || earlier === own) continue;
      const names = `${source.path} has ${quoted(own)} where ${first.path} has ${quoted(earlier)}`;
      return note(`warning: ${names}, so none of their whole records match. Give --key, or give them one header.`);
    }
  };
}
