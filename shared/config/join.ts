import { quoted } from '../text.js';
import type { Column, Join, Refuse, Stream } from './rules.js';
import type { JoinOptions } from './schema.js';
import { columnName } from './stream.js';

/** Checks that a join can match at most one row of `to`, so that it cannot fan out. */
export function resolveJoin(name: string, options: JoinOptions, streams: Stream[], refuse: Refuse): Join {
  const side = (option: 'from' | 'to') => {
    const stream = streams.find((candidate) => candidate.name === options[option]);
    if (!stream) throw refuse(option, `names ${quoted(options[option])}, which is not a stream`);
    return stream;
  };
  const column = (stream: Stream, field: string): Column => {
    const found = stream.columns.find((candidate) => candidate.name === columnName(field));
    if (!found) throw refuse('match', `names ${quoted(field)}, which is not under the columns of ${stream.name}`);
    return found;
  };
  const from = side('from');
  const to = side('to');
  const pairs = Object.entries(options.match).map(([left, right]) => [column(from, left), column(to, right)] as const);

  for (const [left, right] of pairs) {
    if (left.type !== right.type || left.type === 'json') {
      throw refuse('match', `cannot compare ${left.name} (${left.type}) with ${right.name} (${right.type})`);
    }
  }
  if (to.key.length === 0 || to.perMs !== undefined) {
    throw refuse('to', `must be a stream with a key and no per, or ${to.name} could match several rows`);
  }
  const uncovered = to.key.filter((field) => !pairs.some(([, right]) => right.from === field));
  if (uncovered.length > 0) {
    throw refuse('match', `must cover the key of ${to.name}, or rows could fan out; it lacks ${uncovered.join(', ')}`);
  }
  return { name, from, to, match: pairs.map(([left, right]) => ({ from: left.name, to: right.name })) };
}
