import type { Command } from 'commander';
import type { Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import { formatBytes, share, wholeNumber } from '../terminal/amounts.js';
import { formatNamed } from '../input/formats.js';
import { note, startProgress } from '../terminal/progress.js';
import { BloomFilter } from '../../shared/records/bloom-filter.js';
import { counted, formatCount, formatShare } from '../../shared/text.js';
import type { RunFlags } from './deduplicate.js';
import { inputOf } from './input.js';
import { isDrop } from './judge.js';
import { Outputs } from './outputs.js';
import type { Tally } from './tally.js';

export interface BloomFlags {
  /** The capacity, in distinct keys. */
  bloom?: number;
  errorRate?: number;
}

const DEFAULT_ERROR_RATE = 0.001;

export function addBloomFlags(command: Command): Command {
  return command
    .option(
      '--bloom <capacity>',
      'filter in fixed memory, sized for this many keys; this loses some new records',
      wholeNumber(1, 1e11),
    )
    .option(
      '--error-rate <share>',
      `the share of new records that --bloom may drop (default: ${DEFAULT_ERROR_RATE})`,
      share(1e-12, 0.5),
    );
}

/** The largest typed array in Node 20. */
const MAX_FILTER_BYTES = 2 ** 32;
const DETAIL = 'the Bloom filter has probably seen its key';

/** A Bloom filter that tells the user what it costs them. */
class CandidFilter {
  private readonly filter: BloomFilter;
  private passed = 0;
  /** The expected number of new keys that were taken for copies. */
  private lost = 0;
  private warnAbove: number;

  constructor(
    private readonly capacity: number,
    errorRate: number,
  ) {
    const bytes = BloomFilter.bytesFor(capacity, errorRate);
    if (bytes > MAX_FILTER_BYTES) {
      throw new UsageError(
        `the Bloom filter would take ${formatBytes(bytes)}, over the limit of ${formatBytes(MAX_FILTER_BYTES)}: lower --bloom or raise --error-rate`,
      );
    }
    this.filter = new BloomFilter(capacity, errorRate);
    this.warnAbove = capacity;
    note(
      `a Bloom filter loses records: up to about ${formatShare(errorRate)} of new records will be dropped as if they were copies. ` +
        `It takes ${formatBytes(bytes)} for ${counted(capacity, 'key')}.`,
    );
  }

  isNew(key: string): boolean {
    const { errorRate } = this.filter;
    if (!this.filter.add(key)) return false;
    this.passed++;
    this.lost += errorRate / (1 - errorRate);
    // Lost keys count towards the capacity too, as far as their number is sure.
    if (this.passed + Math.max(0, this.lost - 3 * Math.sqrt(this.lost)) > this.warnAbove) {
      this.warnAbove *= 2;
      note(
        `warning: the Bloom filter is past its capacity of ${counted(this.capacity, 'key')}. ` +
          `It now drops about ${formatShare(errorRate)} of new records, and that share grows. Raise --bloom.`,
      );
    }
    return true;
  }

  noteLosses(): void {
    // A full filter drops everything, so nothing shows how much of that was new.
    const lost = this.filter.errorRate > 0.99 ? 'an unknown number' : `about ${formatCount(Math.round(this.lost))}`;
    note(`the Bloom filter compares no content, so all it drops counts as duplicate; ${lost} of those were new.`);
  }
}

function checkCompatible(flags: RunFlags, stream: Stream): void {
  if (flags.state !== undefined) {
    throw new UsageError('--bloom keeps nothing between runs, so it cannot be used with --state');
  }
  if (stream.keep !== 'first') {
    throw new UsageError(
      `--bloom writes the first copy at once, so it cannot keep the ${stream.keep}: give --keep first`,
    );
  }
  if ([flags.out, flags.dropped].some((path) => formatNamed(path ?? '') === 'parquet')) {
    throw new UsageError('--bloom writes as it reads, and Parquet can be written only at the end: use .jsonl or .csv');
  }
}

/** Passes on each record whose key is certainly new, as soon as it is read. Memory does not grow with the input. */
export async function filterWithBloom(paths: string[], flags: RunFlags & BloomFlags, stream: Stream): Promise<Tally> {
  if (flags.bloom === undefined)
    throw new UsageError('--error-rate needs --bloom; without it, no new record is dropped');
  checkCompatible(flags, stream);
  const input = inputOf(paths, flags, stream);
  const filter = new CandidFilter(flags.bloom, flags.errorRate ?? DEFAULT_ERROR_RATE);
  const outputs = await Outputs.open(flags, stream, { direct: true });
  // A bar would land among the records.
  const progress = flags.out === undefined && process.stdout.isTTY ? undefined : startProgress('Filtering');
  try {
    let position = 0;
    for await (const records of input.records({ onSource: outputs.addSource, progress })) {
      await outputs.write(
        records.map((record) => {
          const judged = input.judge(record, position++);
          if (isDrop(judged)) return { record, reason: judged.reason, detail: judged.detail };
          return filter.isNew(judged.key) ? { record } : { record, reason: 'duplicate', detail: DETAIL };
        }),
      );
    }
    const tally = await outputs.close(input.unseen.lacksNeededField);
    if (tally.counts.duplicate > 0) filter.noteLosses();
    return tally;
  } finally {
    await outputs.abort();
  }
}
