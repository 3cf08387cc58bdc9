import type { Stream } from '../config/rules.js';
import type { TableSchema } from '../tables/schema.js';
import type { KeyedRow } from './bulk-lookup.js';
import type { Session } from './session.js';

const RERANKS: TableSchema = {
  name: '_reranks',
  fields: ['_key', '_delivery', '_rank'].map((name) => ({ name, type: 'string', description: '' })),
  clusterBy: [],
};

/** Here a row stands in for its claim, so the rank that another delivery lends it (see `challenge`) is written to the row. */
export class Reranks {
  private staged = false;

  constructor(
    private readonly session: Session,
    private readonly stream: Stream,
  ) {}

  async stage(reranks: readonly KeyedRow[]): Promise<void> {
    if (reranks.length === 0) return;
    if (!this.staged) await this.session.ensureTable(RERANKS, 'TEMP');
    this.staged = true;
    await this.session.append(
      RERANKS.name,
      reranks.map(({ key, row }) => ({ _key: key, _delivery: row.delivery, _rank: row.rank })),
    );
  }

  async apply(): Promise<void> {
    if (!this.staged) return;
    await this.session.execute({
      sql: `UPDATE ${this.session.dialect.table(this.stream.name)} AS _row SET _rank = _reranks._rank FROM _reranks
        WHERE _row._key = _reranks._key AND _row._delivery = _reranks._delivery`,
    });
  }
}
