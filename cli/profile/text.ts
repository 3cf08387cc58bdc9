import type { Stream } from '../../shared/config/rules.js';
import { counted, formatCount, formatShare, printable } from '../../shared/text.js';
import { describeKey } from '../rule-flags.js';
import { formatTable } from '../terminal/table.js';
import type { Candidates } from './candidates.js';
import { matchingOf, variantsOf, type Profile } from './profiler.js';

const MAX_CELL_LENGTH = 80;
const MAX_FIELDS_SHOWN = 20;

const cut = (text: string) =>
  text.length > MAX_CELL_LENGTH ? `${text.slice(0, MAX_CELL_LENGTH - 1).toWellFormed()}…` : text;

/** The profile for a terminal. */
export function profileText(profile: Profile, stream: Stream, rsd: number): string {
  const { received, rejected, distinct, keyFields, mostRepeated = [], candidates } = profile;
  const estimate = `about ${formatCount(distinct.estimate)}`;
  const method = `HyperLogLog, standard error up to ${formatShare(rsd)}`;
  const count =
    distinct.exact === undefined
      ? `${estimate} (${method})`
      : `${formatCount(distinct.exact)} (${estimate} by ${method})`;
  const sections = [
    `Records: ${formatCount(received)}${rejected > 0 ? `, of which ${formatCount(rejected)} rejected` : ''}\n` +
      `Distinct by ${printable(describeKey(stream))}: ${count}\n`,
    matchingText(profile, stream),
    keyFields.length > 0 &&
      formatTable(
        ['Key field', 'Missing', 'Null', 'Blank'],
        keyFields.map((each) => [each.field, ...[each.missing, each.null, each.blank].map(formatCount)]),
      ),
    mostRepeated.length > 0 &&
      formatTable(
        ['Most repeated', 'Records', 'Conflicts'],
        mostRepeated.map(({ key, records, conflicts }) => [cut(key), formatCount(records), formatCount(conflicts)]),
      ),
    candidates && candidates.sample > 0 && candidatesText(candidates, profile.matching?.exact?.kept ?? 0),
  ];
  return sections.filter(Boolean).join('\n');
}

function matchingText({ matching }: Profile, stream: Stream): string | undefined {
  const chosen = matching?.[matchingOf(stream)];
  if (!chosen) return undefined;
  const rows = variantsOf(stream).map(([name, rules]) => {
    const { kept, duplicate, conflict, rejected } = matching[name] ?? chosen;
    return [cut(describeKey(rules)), ...[kept, duplicate, conflict, rejected].map(formatCount)];
  });
  const repeats = `Keys that repeat: ${formatCount(chosen.repeatedKeys)}. Keys whose copies conflict: ${formatCount(chosen.conflictingKeys)}.\n`;
  const table = formatTable(['Matching on', 'Kept', 'Duplicate', 'Conflict', 'Rejected'], rows);
  return matchingOf(stream) === 'exact' ? table : `${table}\n${repeats}`;
}

function candidatesText({ sample, fields, keys }: Candidates, distinctRecords: number): string {
  const among = `Among the ${sample < distinctRecords ? 'first ' : ''}${counted(sample, 'distinct record')}:\n\n`;
  const fieldRows = fields
    .slice(0, MAX_FIELDS_SHOWN)
    .map(({ field, distinct, empty }) => [cut(field), formatCount(distinct), formatCount(empty)]);
  if (fields.length > fieldRows.length) fieldRows.push([`(${fields.length - fieldRows.length} more in --json)`]);
  const fieldTable = `${among}${formatTable(['Field', 'Distinct', 'Empty'], fieldRows)}\n`;
  if (keys.length === 0) return `${fieldTable}No field looks like a key. Without --key, whole records are compared.\n`;
  // Rounded down, so that 100% means all.
  const shareOf = (distinct: number) => `${Math.floor((distinct * 1000) / sample) / 10}%`;
  const keyRows = keys.map(({ key, distinct }) => [key.join(','), formatCount(distinct), shareOf(distinct)]);
  return `${fieldTable}${formatTable(['Possible key', 'Distinct', 'Share'], keyRows)}\nProfile again with --key to see what a key would drop.\n`;
}
