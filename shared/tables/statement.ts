import type { Span } from './lookup.js';
import type { Cell } from '../records/event.js';
import type { Micros } from '../records/time.js';
import type { FieldType } from './schema.js';
import type { Dialect, Parameter, Statement } from './sql.js';

/** Gathers one statement's parameters while its text is put together. Each method returns a piece of SQL. */
export class StatementBuilder {
  private readonly parameters: Record<string, Parameter> = {};

  constructor(readonly dialect: Dialect) {}

  value(type: FieldType, value: Cell): string {
    return this.dialect.parameter(this.add({ type, value }));
  }

  among(column: string, values: Iterable<string>): string {
    return this.dialect.among(column, this.add({ type: 'string', values: [...new Set(values)] }));
  }

  since(column: string, since: Micros | undefined): string {
    return since === undefined ? 'TRUE' : `${column} >= ${this.value('timestamp', since)}`;
  }

  before(column: string, until: Micros | undefined): string {
    return until === undefined ? 'TRUE' : `${column} < ${this.value('timestamp', until)}`;
  }

  /** Undefined spans cover all time. */
  within(column: string, spans: readonly Span[] | undefined): string {
    if (spans === undefined) return 'TRUE';
    const ranges = spans.map(({ from, to }) => `(${this.since(column, from)} AND ${this.before(column, to)})`);
    return ranges.length === 0 ? 'FALSE' : `(${ranges.join(' OR ')})`;
  }

  /** BigQuery prunes the blocks of a clustered table by a range more surely than by a long list. */
  keyRange(keys: readonly string[]): string {
    const least = keys.reduce((a, b) => (a < b ? a : b));
    const greatest = keys.reduce((a, b) => (a > b ? a : b));
    return `_key BETWEEN ${this.value('string', least)} AND ${this.value('string', greatest)}`;
  }

  statement(...lines: string[]): Statement {
    return { sql: lines.join('\n'), parameters: this.parameters };
  }

  private add(parameter: Parameter): string {
    const name = `p${Object.keys(this.parameters).length}`;
    this.parameters[name] = parameter;
    return name;
  }
}
