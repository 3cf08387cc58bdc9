import type { Stream } from '../../shared/config/rules.js';
import { writeLedger } from '../../shared/dedupe/ledger.js';
import { guardRules, rememberedStreams } from '../../shared/dedupe/remembered-rules.js';
import type { StreamStores } from '../../shared/dedupe/stores.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { lookUpAll } from '../../shared/embedded/bulk-lookup.js';
import { Raises } from '../../shared/embedded/raises.js';
import type { Event } from '../../shared/records/event.js';
import { forwarded } from '../../shared/records/message.js';
import { microsOf } from '../../shared/records/time.js';
import { tableRow, type Drop, type Row } from '../../shared/tables/rows.js';
import type { ChosenRules, RuleFlags } from '../rule-flags.js';
import { isDrop, type Judge } from './judge.js';
import type { Verdict, Winners } from './winners.js';

/** Runs `work` in one transaction, which commits only once `work` has made its output durable. */
export async function withState<T>(
  dir: string,
  chosen: ChosenRules,
  flags: RuleFlags,
  work: (state: RunState) => Promise<T>,
): Promise<T> {
  const backend = await EmbeddedBackend.create(dir);
  const open = async (stream: Stream) => {
    await guardRules(stream, backend.rules, realRuntime.nowMs());
    return backend.open(stream);
  };
  try {
    return await backend.database.main.transaction(async () => {
      const stream = chosen.file
        ? chosen.stream
        : inherit(chosen.stream, await rememberedStreams(backend.rules), flags);
      const stores = await open(stream);
      const joins = chosen.file?.rules.joins.filter(({ from, to }) => [from.name, to.name].includes(stream.name)) ?? [];
      for (const other of new Set(joins.flatMap(({ from, to }) => [from, to]))) {
        if (other.name !== stream.name) await open(other);
      }
      await backend.createJoins(joins);
      return work(new RunState(stream, stores, backend));
    });
  } finally {
    await backend.close();
  }
}

/** What flags cannot say, or do not, stays as the state remembers it; or a run would leave declared columns empty. */
function inherit(stream: Stream, remembered: Stream[], flags: RuleFlags): Stream {
  const old = remembered.find(({ name }) => name === stream.name);
  if (!old) return stream;
  const { columns, totals, thresholds, topic, forward } = old;
  const windowMs = flags.window === undefined ? old.windowMs : stream.windowMs;
  return {
    ...stream,
    columns,
    totals,
    thresholds,
    topic,
    forward,
    windowMs,
    late: flags.late === undefined ? old.late : stream.late,
  };
}

export class RunState {
  private readonly now = microsOf(realRuntime.nowMs());

  constructor(
    readonly stream: Stream,
    private readonly stores: StreamStores,
    private readonly backend: EmbeddedBackend,
  ) {}

  /** Lets the rows of earlier runs compete with the input's winners. */
  async challenge(winners: Winners): Promise<void> {
    const { database } = this.backend;
    const raises = new Raises(database.main, this.stream);
    await lookUpAll(database, this.stream, winners.keys, (rows) =>
      raises.stage(
        rows.flatMap(([key, row]) => {
          const raised = winners.meet(key, row);
          return raised ? [[key, raised] as const] : [];
        }),
      ),
    );
    await raises.apply();
  }

  async store(verdicts: Verdict[], winners: Winners, judge: Judge): Promise<void> {
    const [kept, rows, drops]: [Event[], Row[], Drop[]] = [[], [], []];
    for (const { record, position, reason } of verdicts) {
      const judged = judge(record, position);
      if (isDrop(judged)) drops.push(judged);
      else if (reason) drops.push({ record: judged, reason });
      else {
        const row = tableRow(this.stream, judged, this.now, realRuntime.randomId());
        row._rank = winners.raisedRankAt(position) ?? row._rank;
        kept.push(judged);
        rows.push(row);
      }
    }
    if (kept.length > 0) {
      await this.stores.forward?.publish(kept.map(forwarded));
      await this.stores.table.append(rows, Infinity);
    }
    await writeLedger(this.stream, this.stores, drops, this.now);
  }
}
