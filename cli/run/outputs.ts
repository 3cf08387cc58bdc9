import { statSync } from 'node:fs';
import type { Stream } from '../../shared/config/rules.js';
import type { FileRecord, Source } from '../input/record.js';
import type { WriteFlags } from '../output/flags.js';
import {
  openDroppedWriter,
  openWriter,
  writeDurably,
  type Dropped,
  type WriteOptions,
  type Writer,
} from '../output/write.js';
import { note } from '../terminal/progress.js';
import { Tally } from './tally.js';
import type { Verdict } from './winners.js';

export interface OutputFlags extends WriteFlags {
  out?: string;
  dropped?: string;
  report?: string;
}

const DELETED = 'the latest change of its key is this delete';

/** Where a run's kept records, dropped records and counts go. */
export class Outputs {
  private constructor(
    private readonly flags: OutputFlags & { state?: string },
    private readonly tally: Tally,
    private readonly kept: Writer,
    private readonly dropped: Writer<Dropped> | undefined,
  ) {}

  static async open(
    flags: OutputFlags & { state?: string },
    stream: Stream,
    { direct }: WriteOptions = {},
  ): Promise<Outputs> {
    const options = { direct, formulaGuard: flags.formulaGuard };
    const kept = await openWriter(flags.out, options);
    try {
      const dropped = flags.dropped === undefined ? undefined : await openDroppedWriter(flags.dropped, options);
      return new Outputs(flags, new Tally(stream, flags.state !== undefined), kept, dropped);
    } catch (error) {
      await kept.abort();
      throw error;
    }
  }

  readonly addSource = (source: Source): void => this.kept.addSource(source);

  async write(verdicts: Omit<Verdict, 'position'>[]): Promise<void> {
    const kept: FileRecord[] = [];
    const dropped: Dropped[] = [];
    for (const verdict of verdicts) {
      const { record, reason, detail, isDelete } = verdict;
      this.tally.add(verdict);
      if (reason !== undefined) dropped.push({ record, reason, detail });
      else if (isDelete && !this.tally.writesDeletes) dropped.push({ record, reason: 'deleted', detail: DELETED });
      else kept.push(record);
    }
    await this.kept.write(kept);
    await this.dropped?.write(dropped);
  }

  /** Once this resolves, everything is complete and on disk. */
  async close(lacksNeededField: boolean): Promise<Tally> {
    const { out, report } = this.flags;
    const { received, rejected } = this.tally.report();
    this.tally.isMisspelt = lacksNeededField && rejected === received;
    // A slip of the finger should not cost the user the last run's output.
    if (this.tally.isMisspelt && out !== undefined && statSync(out, { throwIfNoEntry: false })?.size) {
      await this.kept.abort();
      note(`nothing was kept, so ${out} is left as it was`);
    } else await this.kept.close();
    await this.dropped?.close();
    if (report !== undefined) await writeDurably(report, `${JSON.stringify(this.tally.report())}\n`);
    return this.tally;
  }

  /** Does nothing after `close`. */
  async abort(): Promise<void> {
    await this.kept.abort();
    await this.dropped?.abort();
  }
}
