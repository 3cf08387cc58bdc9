import type * as z from 'zod/mini';
import { UsageError } from '../errors.js';
import { printable, quoted } from '../text.js';
import { resolveJoin } from './join.js';
import { CONTROL_TOTALS_TABLE, currentViewName, ledgerName, RECONCILIATIONS_TABLE } from './names.js';
import type { Refuse, Rules, Stream } from './rules.js';
import { rulesSchema, streamSchema } from './schema.js';
import { resolveStream } from './stream.js';

const refuseUnder =
  (prefix: string): Refuse =>
  (option, problem) =>
    new UsageError(printable(`${[prefix, option].filter(Boolean).join('.') || 'the file'} ${problem}`));

function validate<T>(schema: z.ZodMiniType<T>, value: unknown, refuse: Refuse): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const problems = result.error.issues.map((issue) => refuse(issue.path.join('.'), issue.message).message);
  throw new UsageError(problems.join('\n'));
}

/** Checks a parsed rules file. */
export function parseRules(document: unknown): Rules {
  const file = validate(rulesSchema, document, refuseUnder(''));
  const streams = Object.entries(file.streams).map(([name, options]) =>
    resolveStream(name, options ?? {}, refuseUnder(`streams.${name}`)),
  );
  if (streams.length === 0) throw new UsageError('streams must have at least one stream');
  const joins = Object.entries(file.joins ?? {}).map(([name, options]) =>
    resolveJoin(name, options, streams, refuseUnder(`joins.${name}`)),
  );
  checkNames(
    streams.map(({ name }) => name),
    joins.map(({ name }) => name),
  );
  return { streams, joins };
}

/** Checks one stream's options. `refuse` lets a command word the error after its flags. */
export function parseStream(name: string, options: unknown, refuse = refuseUnder(`streams.${name}`)): Stream {
  checkNames([name], []);
  return resolveStream(name, validate(streamSchema, options, refuse), refuse);
}

/** Tables and views share one namespace, in which DuckDB ignores case. */
export function checkNames(streams: string[], joins: string[]): void {
  const owners = new Map([RECONCILIATIONS_TABLE, CONTROL_TOTALS_TABLE].map((table) => [table, 'reconciliation']));
  const take = (kind: string, name: string, tables: string[]) => {
    if (!/^[A-Za-z]\w{0,99}$/.test(name)) {
      throw new UsageError(
        `the ${kind} name ${quoted(name)} also names a table, so it needs a letter and then up to 99 letters, digits or underscores`,
      );
    }
    for (const table of tables) {
      const owner = owners.get(table.toLowerCase());
      if (owner) throw new UsageError(`the ${kind} ${name} needs the table name ${table}, which ${owner} uses`);
      owners.set(table.toLowerCase(), `the ${kind} ${name}`);
    }
  };
  for (const name of streams) take('stream', name, [name, currentViewName(name), ledgerName(name)]);
  for (const name of joins) take('join', name, [name]);
}

/** The stream called `name`, or the only one there is. */
export function pickStream(streams: Stream[], name: string | undefined, option = '--stream'): Stream {
  const stream = name === undefined && streams.length === 1 ? streams[0] : streams.find((each) => each.name === name);
  if (stream) return stream;
  const problem = name === undefined ? `choose a stream with ${option}` : `there is no stream ${quoted(name)}`;
  throw new UsageError(`${problem}; the streams are: ${streams.map((each) => each.name).join(', ') || 'none'}`);
}
