import type { FileRecord, Source } from '../input/record.js';
import {
  openDroppedWriter,
  openWriter,
  writeDurably,
  type Dropped,
  type WriteOptions,
  type Writer,
} from '../output/write.js';
import { Tally } from './tally.js';
import type { Verdict } from './winners.js';

export interface OutputFlags {
  out?: string;
  dropped?: string;
  report?: string;
}

/** Where a run's kept records, dropped records and counts go. */
export class Outputs {
  private readonly tally = new Tally();

  private constructor(
    private readonly kept: Writer,
    private readonly dropped: Writer<Dropped> | undefined,
    private readonly reportPath: string | undefined,
  ) {}

  static async open({ out, dropped, report }: OutputFlags, options?: WriteOptions): Promise<Outputs> {
    const kept = await openWriter(out, options);
    try {
      return new Outputs(kept, dropped === undefined ? undefined : await openDroppedWriter(dropped, options), report);
    } catch (error) {
      await kept.abort();
      throw error;
    }
  }

  readonly addSource = (source: Source): void => this.kept.addSource(source);

  async write(verdicts: Omit<Verdict, 'position'>[]): Promise<void> {
    const [kept, dropped]: [FileRecord[], Dropped[]] = [[], []];
    for (const verdict of verdicts) {
      this.tally.add(verdict);
      if (verdict.reason === undefined) kept.push(verdict.record);
      else dropped.push(verdict as Dropped);
    }
    await this.kept.write(kept);
    await this.dropped?.write(dropped);
  }

  /** Once this resolves, everything is complete and on disk. */
  async close(): Promise<Tally> {
    await this.kept.close();
    await this.dropped?.close();
    if (this.reportPath !== undefined) await writeDurably(this.reportPath, `${JSON.stringify(this.tally.report())}\n`);
    return this.tally;
  }

  /** Does nothing after `close`. */
  async abort(): Promise<void> {
    await this.kept.abort();
    await this.dropped?.abort();
  }
}
