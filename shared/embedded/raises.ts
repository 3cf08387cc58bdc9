import type { Stream } from '../config/rules.js';
import type { Standing } from '../records/event.js';
import type { TableSchema } from '../tables/schema.js';
import type { Session } from './session.js';

const RAISES: TableSchema = {
  name: '_raises',
  fields: ['_key', '_delivery', '_rank'].map((name) => ({ name, type: 'string', description: '' })),
  clusterBy: [],
};

/** Here a row stands in for its claim, so a raised rank (see `isSameVersion`) is written to the row. */
export class Raises {
  private staged = false;

  constructor(
    private readonly session: Session,
    private readonly stream: Stream,
  ) {}

  async stage(raises: readonly (readonly [key: string, raised: Standing])[]): Promise<void> {
    if (raises.length === 0) return;
    if (!this.staged) await this.session.ensureTable(RAISES, 'TEMP');
    this.staged = true;
    await this.session.append(
      RAISES.name,
      raises.map(([_key, { delivery, rank }]) => ({ _key, _delivery: delivery, _rank: rank })),
    );
  }

  async apply(): Promise<void> {
    if (!this.staged) return;
    await this.session.execute({
      sql: `UPDATE ${this.session.dialect.table(this.stream.name)} AS _row SET _rank = _raises._rank FROM _raises
        WHERE _row._key = _raises._key AND _row._delivery = _raises._delivery`,
    });
  }
}
