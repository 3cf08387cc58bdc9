import { ledgerName } from '../config/names.js';
import { checkNames } from '../config/parse.js';
import type { Join, Stream } from '../config/rules.js';
import type { GuardedRulesStore } from '../dedupe/remembered-rules.js';
import type { Backend, BatchLimits, StreamStores, Topic } from '../dedupe/stores.js';
import type { SchemaSource } from '../records/decode/decoder.js';
import { betweenMacro } from '../tables/between.js';
import { ledgerSchema, tableSchema } from '../tables/schema.js';
import { duckDbSql } from '../tables/sql.js';
import { currentView, joinView, type View } from '../tables/views.js';
import { TableClaims } from './claims.js';
import { Database } from './database.js';
import { FileTopic } from './file-topic.js';
import { forwardPath } from './folder.js';
import { rewriteIfRequested } from './rewrite.js';
import { rulesStore } from './rules-store.js';
import { EmbeddedTable } from './table.js';

const NO_DEAD_LETTERS: Topic = {
  publish: () => Promise.reject(new Error('the embedded ledger takes any record, so it has no dead letters')),
};

export class EmbeddedBackend implements Backend {
  /** Each batch is a commit, and at worst a read of the whole table, so large batches are the cheap ones. */
  readonly batchLimits: BatchLimits = { lingerMs: 1, maxItems: 20_000, maxBytes: 16 * 2 ** 20, maxRunning: 1 };
  readonly rules: GuardedRulesStore;
  private readonly topics = new Map<string, FileTopic>();

  constructor(
    readonly database: Database,
    readonly schemas?: SchemaSource,
  ) {
    this.rules = rulesStore(database.main);
  }

  /** Makes the state folder if there is none. */
  static async create(dir: string, schemas?: SchemaSource): Promise<EmbeddedBackend> {
    return new EmbeddedBackend(await Database.open(dir, 'create'), schemas);
  }

  async open(stream: Stream): Promise<StreamStores> {
    const { main } = this.database;
    for (const schema of [tableSchema(stream), ledgerSchema(stream)]) await main.ensureTable(schema);
    const table = new EmbeddedTable(main, stream);
    await this.createViews(stream);
    return {
      claims: new TableClaims(this.database, stream, table),
      table,
      ledger: { append: (rows) => main.append(ledgerName(stream.name), rows).then(() => []) },
      deadLetters: NO_DEAD_LETTERS,
      forward: stream.forward === undefined ? undefined : this.topic(stream.forward),
    };
  }

  /** Makes or refreshes `<stream>_current` and `<stream>_between`. */
  async createViews(stream: Stream): Promise<void> {
    await this.createView(currentView(stream, duckDbSql));
    await this.database.main.execute({ sql: betweenMacro(stream) });
  }

  /** Both streams of each join must be open. */
  async createJoins(joins: Join[]): Promise<void> {
    checkNames(
      [...(await this.rules.list()).keys()],
      joins.map(({ name }) => name),
    );
    for (const join of joins) await this.createView(joinView(join, duckDbSql));
  }

  async close(): Promise<void> {
    await this.database.close();
    await rewriteIfRequested(this.database.dir);
  }

  private async createView({ name, sql }: View): Promise<void> {
    await this.database.main.execute({ sql: `CREATE OR REPLACE VIEW ${duckDbSql.table(name)} AS ${sql}` });
  }

  private topic(name: string): Topic {
    const path = forwardPath(this.database.dir, name);
    const topic = this.topics.get(path) ?? new FileTopic(path);
    this.topics.set(path, topic);
    return topic;
  }
}
