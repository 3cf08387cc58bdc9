// What the rules mean, as plainly as it can be said. It shares no code with the product.

function contentOf(rules, { written, name }) {
  const { id, part, version, op, Weight } = written;
  return JSON.stringify([String(id), rules.normalize ? name : written.name, part, version, op, Weight]);
}

function keyOf(rules, record) {
  const { written, name, day, timeMs } = record;
  const period = rules.per ? day : '';
  if (!rules.key) return `${contentOf(rules, record)} ${rules.time ? timeMs : ''}`;
  const second = rules.key.includes('name') ? (rules.normalize ? name : written.name) : '';
  return `${written.id}|${second}|${period}`;
}

function orderOf({ orderBy, time }, { order, part, timeMs }) {
  if (Array.isArray(orderBy)) return part * 100 + order;
  if (orderBy) return order;
  return time ? timeMs : 0;
}

function winnerAmong(rules, copies) {
  if (rules.keep === 'first') return copies[0];
  // The sort is stable, so equal orders stay in order of publishing.
  const sorted = copies.toSorted((a, b) => orderOf(rules, a) - orderOf(rules, b));
  return rules.keep === 'earliest' ? sorted[0] : sorted.at(-1);
}

/** Copies of one version may share a row. */
export function versionOf(rules, record) {
  return `${keyOf(rules, record)} ${contentOf(rules, record)} ${rules.time ? record.timeMs : ''}`;
}

/** The versions that end up current, and how many records are dropped for each reason. */
export function expectedOf(rules, records) {
  const byKey = new Map();
  for (const record of records) byKey.set(keyOf(rules, record), [...(byKey.get(keyOf(rules, record)) ?? []), record]);
  const counts = { kept: 0, duplicate: 0, conflict: 0, superseded: 0, rejected: 0 };
  const current = [];
  for (const copies of byKey.values()) {
    const winner = winnerAmong(rules, copies);
    for (const copy of copies) {
      const isSame = contentOf(rules, copy) === contentOf(rules, winner);
      const otherwise = rules.keep === 'first' ? 'conflict' : 'superseded';
      counts[copy === winner ? 'kept' : isSame ? 'duplicate' : otherwise]++;
    }
    if (!rules.deleteWhen || winner.written.op !== 'd') current.push(versionOf(rules, winner));
  }
  return { current: current.sort(), counts };
}
