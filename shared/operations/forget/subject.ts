// From what the user typed to the rows and entries that it names.
import { UsageError } from '../../errors.js';
import type { Micros } from '../../records/time.js';
import { quoted } from '../../text.js';
import { candidateKeys, hashedKey, type CandidateKey } from '../key-values.js';
import { wantedKeyPart } from './content.js';
import { findByColumn, findByKeys, type Match, type Search } from './find.js';

export type Subject = { values: string[]; at?: Micros; areHashes?: boolean } | { where: string };

export async function findSubject(search: Search, subject: Subject): Promise<Match[]> {
  if ('where' in subject) {
    const equals = subject.where.indexOf('=');
    if (equals < 1) throw new UsageError(`--where takes COLUMN=VALUE, not ${quoted(subject.where)}`);
    return findByColumn(search, subject.where.slice(0, equals), subject.where.slice(equals + 1));
  }
  const { stream } = search;
  const { values, at, areHashes } = subject;
  if (areHashes) {
    const hashes = values.map((value) => hashedKey(value).key);
    return findByKeys(search, hashes, []);
  }
  // Under a key of one field, or the whole record, each value is a key of its own.
  const isOneKey = stream.key.length > 1;
  const candidates = (isOneKey ? [values] : values.map((value) => [value])).flatMap((each) =>
    candidateKeys(stream, each, at),
  );
  const valueSets = candidates
    .filter(({ parts }) => parts.length > 0)
    .map(({ parts }) => parts.map(([field, text]) => wantedKeyPart(stream, field, text)));
  const keys = candidates.map(({ key }) => key);
  const matches = await findByKeys(search, keys, valueSets);
  if (isOneKey) refuseSeveralOrders(candidates, matches);
  return matches;
}

/** Bare values make a key for each order that they could be in. Only one of those is meant. */
function refuseSeveralOrders(candidates: CandidateKey[], matches: Match[]): void {
  const known = candidates.filter((candidate) => matches.some(({ key }) => key === candidate.key));
  if (known.length < 2) return;
  const labels = known.map(({ label }) => quoted(label)).join(' and ');
  throw new UsageError(`the values fit the keys ${labels}: say which by giving each value as FIELD=VALUE`);
}
