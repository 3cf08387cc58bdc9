// Reads a file's records as a deployed stream will, for the commands that send it files.
import type { Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import { outOfPartitionBounds } from '../../shared/google/bigquery/partitions.js';
import { dropByLimits } from '../../shared/dedupe/drops.js';
import { deliveryOf, messageDelivery } from '../../shared/records/delivery.js';
import type { Event } from '../../shared/records/event.js';
import { MAX_RECORD_BYTES } from '../../shared/records/json.js';
import { microsOf } from '../../shared/records/time.js';
import type { Drop } from '../../shared/tables/rows.js';
import { counted } from '../../shared/text.js';
import { fieldsOf } from '../input/fields.js';
import type { ReadFlags } from '../input/flags.js';
import { tooLong } from '../input/lines.js';
import { inputName } from '../input/open.js';
import { readRecords } from '../input/read.js';
import type { FileRecord, MessageFacts } from '../input/record.js';
import { isDrop, judgeFor, type Judge } from '../run/judge.js';
import { formatBytes } from '../terminal/amounts.js';
import { note, type Progress } from '../terminal/progress.js';

const REJECTIONS_SHOWN = 5;

export interface Findings {
  rejected: number;
  late: number;
  /** Left out, since neither a message nor the ledger could hold them. */
  tooLarge: number;
}

export class Screen {
  readonly findings: Findings = { rejected: 0, late: 0, tooLarge: 0 };
  private readonly judge: Judge;

  /** `messageIdOf` is asked for each record in turn. */
  constructor(
    private readonly stream: Stream,
    private readonly flags: ReadFlags,
    private readonly nowMs: number,
    private readonly messageIdOf: (record: FileRecord) => string,
  ) {
    refuseEncoded(stream, flags);
    this.judge = judgeFor(stream, { time: microsOf(nowMs) }, flags.messages);
  }

  /** In batches of a few megabytes. */
  async *read(paths: string[], progress: Progress): AsyncIterable<(Event | Drop)[]> {
    const { stream } = this;
    const options = { ...this.flags, stream, fields: fieldsOf(stream), timeFormat: stream.timeFormat, progress };
    for await (const records of readRecords(paths, options)) {
      yield records.flatMap((record) => this.judged(record) ?? []);
    }
  }

  private judged(record: FileRecord): Event | Drop | undefined {
    const report = (problem: string) => note(`${inputName(record.source.path)} line ${record.line}: ${problem}`);
    if (Buffer.byteLength(record.payload) > MAX_RECORD_BYTES || isExcerpt(record)) {
      this.findings.tooLarge++;
      report(`not published, as it is over the limit of ${formatBytes(MAX_RECORD_BYTES)} for a record`);
      return undefined;
    }
    const read = this.judge({ ...record, message: record.message ?? this.messageFor(record) }, 0);
    const judged = isDrop(read) ? read : (dropByLimits(this.stream, read, BIGQUERY, this.nowMs) ?? read);
    if (!isDrop(judged)) return judged;
    if (judged.reason === 'late') this.findings.late++;
    else if (++this.findings.rejected <= REJECTIONS_SHOWN) report(judged.detail ?? judged.reason);
    return judged;
  }

  /** As if the record were published now, in a message of its own. */
  private messageFor(record: FileRecord): MessageFacts {
    const publishedAt = microsOf(this.nowMs);
    const isOutOfEnvelope = this.stream.decoding.records !== undefined && record.problem === undefined;
    return {
      attributes: record.attributes ?? {},
      publishedAt,
      delivery: deliveryOf(messageDelivery(publishedAt, this.messageIdOf(record)), 0),
      stage: isOutOfEnvelope ? 'record' : undefined,
    };
  }
}

const BIGQUERY = { refuses: outOfPartitionBounds };

/** The reader keeps only the start of a record that is over the limit, and that must not pass for the record. */
const isExcerpt = ({ problem = '' }: FileRecord) => problem === tooLong(Number(/\d+/.exec(problem)?.[0]));

/** Records are read as JSON and never encoded again, so only a message that is one whole record can be sent on. */
function refuseEncoded({ name, decoding }: Stream, { messages }: ReadFlags): void {
  const { format, records } = decoding;
  if (format !== 'avro' && format !== 'protobuf') return;
  if (records !== undefined) {
    throw new UsageError(
      `${name} takes ${format} messages that hold several records, which only their sender can make`,
    );
  }
  if (messages) return;
  throw new UsageError(
    `${name} takes ${format} messages, and a file's records would be sent as JSON. Give a file of its messages, with --messages`,
  );
}

export function findingLines({ rejected, late, tooLarge }: Findings): string[] {
  const line = (count: number, fate: string) => (count > 0 ? [`  ${counted(count, 'record')} ${fate}`] : []);
  return [
    ...line(rejected, 'will go to the ledger as rejected'),
    ...line(late, 'will go to the ledger as late'),
    ...line(tooLarge, 'too large, and left out'),
  ];
}
