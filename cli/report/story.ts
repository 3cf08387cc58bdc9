import type { ClaimState, Copy, Story } from '../../shared/operations/explain.js';
import { counted, printable } from '../../shared/text.js';
import { shortTime } from './sections.js';

const MAX_SHOWN = 1000;

const cut = (text: string) => (text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}… (--json has it all)` : text);
const oneLine = (json: string) => cut(json.replace(/\s*\n\s*/g, ' '));

/** `isBounded` says that only some days were read, so that the key may have rows and entries on others. */
export function terminalStory({ label, key, kept, dropped, droppedCount, claim }: Story, isBounded = false): string {
  const where = isBounded ? ' in the days that were read' : '';
  const shown = dropped.length < droppedCount ? `, of which the latest ${dropped.length}` : '';
  const lines = [
    label === key ? `Key ${key}` : `Key ${oneLine(label)} (${key})`,
    '',
    ...(kept ? [`${keptHeading(kept)}${where}`, ...copyLines(kept)] : [`No row is kept${where}.`]),
    '',
    droppedCount > 0 ? `Dropped ${counted(droppedCount, 'copy', 'copies')}${shown}` : `No copy was dropped${where}.`,
    ...dropped.flatMap(copyLines),
    '',
    `Claim: ${claimText(claim, kept !== null || isBounded)}`,
  ];
  return lines.map((line) => `${printable(line)}\n`).join('');
}

function keptHeading({ erased, deleted }: Copy): string {
  if (erased) return 'Kept, and erased by forget';
  return deleted ? 'Kept as a delete, so the views leave the key out' : 'Kept';
}

function copyLines({ outcome, publishedAt, eventTime, delivery, droppedAt, detail, payload, differences }: Copy) {
  const isWaiting = outcome !== 'kept' && droppedAt === null;
  const more = [
    `delivery ${delivery}`,
    ...(isWaiting ? ['still in the table, until reconciliation moves it'] : []),
    ...(detail === null ? [] : [detail]),
    ...differences.map(({ field, kept, dropped }) => {
      return `${field} is ${cut(dropped ?? 'missing')} here, and ${cut(kept ?? 'missing')} in the kept row`;
    }),
    ...(payload !== null && differences.length === 0 && outcome !== 'duplicate' ? [oneLine(payload)] : []),
  ];
  const times = `published ${shortTime(publishedAt)}, event time ${shortTime(eventTime)}`;
  return [outcome === 'kept' ? `  ${times}` : `  ${outcome}: ${times}`, ...more.map((line) => `    ${line}`)];
}

function claimText(claim: ClaimState, hasRow: boolean): string {
  if (!('delivery' in claim)) {
    return claim.state === 'none'
      ? 'none. It was never made, or has expired.'
      : 'the embedded engine keeps none, and asks the table about every copy.';
  }
  const meaning = {
    vouched: hasRow
      ? 'a receipt vouches for it, so further copies lose unless they outrank it.'
      : 'a receipt vouches for it, but its row is gone. Run reconcile --full, then send the record again.',
    leased: `a batch is writing its row, with a lease until ${shortTime(claim.leaseUntil ?? '')}.`,
    lapsed: 'lapsed, with no receipt. The next copy is looked up in the table, and kept if no row beats it.',
  }[claim.state];
  return `${meaning} ${claim.expireAt === null ? 'It never expires.' : `It expires ${shortTime(claim.expireAt)}.`}`;
}
