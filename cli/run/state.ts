import type { Stream } from '../../shared/config/rules.js';
import { writeLedger } from '../../shared/dedupe/ledger.js';
import { adoptStream, rememberedStreams } from '../../shared/dedupe/remembered-rules.js';
import { realRuntime } from '../../shared/dedupe/runtime.js';
import type { StreamStores } from '../../shared/dedupe/stores.js';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { ledgeredVersions, lookUpAll, type KeyedRow } from '../../shared/embedded/bulk-lookup.js';
import { Reranks } from '../../shared/embedded/reranks.js';
import type { Event } from '../../shared/records/event.js';
import { forwarded } from '../../shared/records/message.js';
import { microsOf } from '../../shared/records/time.js';
import { tableRow, type Drop, type Row } from '../../shared/tables/rows.js';
import { rulesFrom, type ChosenRules, type RuleFlags } from '../rule-flags.js';
import { note } from '../terminal/progress.js';
import { isDrop } from './judge.js';
import type { Tally } from './tally.js';
import type { Verdict, Winners } from './winners.js';

/** Ends a transaction without committing it. */
class NothingToRemember extends Error {
  constructor(readonly result: { chosen: ChosenRules; tally: Tally }) {
    super('nothing to remember');
  }
}

/** Runs `work` in one transaction, which commits only once `work` has made its output durable. */
export async function withState(
  dir: string,
  flags: RuleFlags,
  work: (state: RunState) => Promise<Tally>,
): Promise<{ chosen: ChosenRules; tally: Tally }> {
  const backend = await EmbeddedBackend.create(dir);
  try {
    return await backend.database.main.transaction(async () => {
      const remembered = await rememberedStreams(backend.rules);
      const chosen = rulesFrom(flags, remembered);
      const state = await openStream(backend, chosen.stream);
      await createJoins(backend, chosen);
      const result = { chosen, tally: await work(state) };
      // Otherwise the state would hold the user to a misspelt key that has made no row.
      const isNew = !remembered.some(({ name }) => name === chosen.stream.name);
      if (isNew && result.tally.isMisspelt) throw new NothingToRemember(result);
      return result;
    });
  } catch (error) {
    if (!(error instanceof NothingToRemember)) throw error;
    note(`nothing was kept, so ${dir} remembers nothing of this run`);
    return error.result;
  } finally {
    await backend.close();
  }
}

export async function openStream(backend: EmbeddedBackend, given: Stream): Promise<RunState> {
  const { stream, warnings } = await adoptStream(given, backend.rules, realRuntime.nowMs());
  for (const warning of warnings) note(`warning: ${warning}`);
  return new RunState(stream, await backend.open(stream), backend);
}

async function createJoins(backend: EmbeddedBackend, { stream, file }: ChosenRules): Promise<void> {
  const joins = file?.rules.joins.filter(({ from, to }) => [from.name, to.name].includes(stream.name)) ?? [];
  for (const other of new Set(joins.flatMap(({ from, to }) => [from, to]))) {
    if (other.name !== stream.name) await openStream(backend, other);
  }
  await backend.createJoins(joins);
}

export class RunState {
  private readonly now = microsOf(realRuntime.nowMs());
  /** A record's position completes its row's id. Such ids are cheaper to make and to store than random ones. */
  private readonly rowIdPrefix = realRuntime.randomId().slice(0, 24);

  constructor(
    readonly stream: Stream,
    private readonly stores: StreamStores,
    private readonly backend: EmbeddedBackend,
  ) {}

  /** Lets the rows of earlier runs compete with the input's winners. */
  async challenge(winners: Winners): Promise<void> {
    const { database } = this.backend;
    const reranks = new Reranks(database.main, this.stream);
    await lookUpAll(database, this.stream, winners.keys, async (rows) => {
      const reranked: KeyedRow[] = [];
      for (const { key, row } of rows) {
        const standing = winners.meet(key, row);
        if (standing) reranked.push({ key, row: standing });
      }
      await reranks.stage(reranked);
      if (this.stream.format1) await this.upholdVerdicts(winners, rows);
    });
    await reranks.apply();
  }

  /** A version that format 1 ledgered stays there, so that loading an old file again adds no row. */
  private async upholdVerdicts(winners: Winners, rows: KeyedRow[]): Promise<void> {
    const corrected = rows.flatMap(({ key, row }) => {
      const copy = winners.correctedWinner(key);
      return copy ? [{ key, row, copy }] : [];
    });
    if (corrected.length === 0) return;
    const keys = corrected.map(({ key }) => key);
    const isLedgered = await ledgeredVersions(this.backend.database.main, this.stream, keys);
    for (const { key, row, copy } of corrected) if (isLedgered(copy)) winners.loseTo(key, row);
  }

  async store(verdicts: Verdict[], judgedRecords: (Event | Drop)[], winners: Winners): Promise<void> {
    const kept: Event[] = [];
    const rows: Row[] = [];
    const drops: Drop[] = [];
    for (const [index, { position, reason, erased }] of verdicts.entries()) {
      const judged = judgedRecords[index] as Event | Drop;
      if (isDrop(judged)) drops.push(judged);
      else if (reason) drops.push({ record: judged, reason, erased });
      else {
        const row = tableRow(this.stream, judged, this.now, this.rowIdPrefix + position.toString(16).padStart(8, '0'));
        row._rank = winners.rowRankAt(position) ?? row._rank;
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
