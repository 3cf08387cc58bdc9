import type { Command } from 'commander';
import { DEFAULT_RULES_FILE, loadRules } from '../../shared/config/load.js';
import { checkDeploymentName, DEFAULT_DEPLOYMENT_NAME, topicName } from '../../shared/config/names.js';
import { pickStream } from '../../shared/config/parse.js';
import type { Stream } from '../../shared/config/rules.js';
import type { Topic } from '../../shared/dedupe/stores.js';
import { messageOf, UsageError } from '../../shared/errors.js';
import { outOfPartitionBounds } from '../../shared/google/bigquery/partitions.js';
import { DELIVERY_ATTRIBUTE } from '../../shared/records/delivery.js';
import { MAX_RECORD_BYTES } from '../../shared/records/json.js';
import type { OutgoingMessage } from '../../shared/records/message.js';
import { microsOf } from '../../shared/records/time.js';
import { counted } from '../../shared/text.js';
import { formatBytes } from '../terminal/amounts.js';
import { EXIT } from '../exit.js';
import { addReadFlags, type ReadFlags } from '../input/flags.js';
import { inputName } from '../input/open.js';
import { tooLong } from '../input/lines.js';
import { fieldsOf, readRecords } from '../input/read.js';
import type { FileRecord } from '../input/record.js';
import { addExample } from '../terminal/help.js';
import { note, startProgress } from '../terminal/progress.js';
import { isDrop, judgeFor, type Judge } from '../run/judge.js';

interface PublishFlags extends ReadFlags {
  project?: string;
  name: string;
  stream?: string;
  config?: string;
  dryRun?: true;
}

/** One request is in flight while the next is gathered. That bounds memory, and keeps publish times in input order. */
const [REQUEST_MESSAGES, REQUEST_BYTES] = [1000, 2_000_000];

/** A laptop's link may be slow. */
const REQUEST_TIMEOUT_MS = 120_000;
const REJECTIONS_SHOWN = 5;

export function define(command: Command): void {
  command
    .summary("publish files to a stream's topic")
    .description(
      "Publish each record of the files as a message to a stream's Pub/Sub topic. " +
        'Records that the rules will reject are reported, and published too, so that the ledger has them.',
    )
    .argument('<files...>', 'CSV, TSV, JSON Lines, JSON or Parquet, gzipped or not; - is standard input')
    .option('--project <id>', 'the Google Cloud project')
    .option('--name <name>', 'the deployment in that project', DEFAULT_DEPLOYMENT_NAME)
    .option('--config <file>', `the rules file (default: ${DEFAULT_RULES_FILE})`)
    .option('--stream <name>', 'the stream, where the rules have several')
    .option('--dry-run', 'read and check the files, and publish nothing');
  addReadFlags(command).action(publish);
  addExample(
    command,
    `printf 'streams:\\n  orders:\\n    key: [id]\\n' > firstseen.yaml`,
    `printf 'id,amount\\n1,10\\n2,20\\n1,10\\n' > orders.csv`,
    'firstseen publish orders.csv --project my-project --dry-run',
  );
}

async function publish(paths: string[], flags: PublishFlags): Promise<void> {
  const { project, dryRun } = flags;
  if (!project && !dryRun) throw new UsageError('say where with --project ID, or only check the files with --dry-run');
  const name = checkDeploymentName(flags.name);
  const stream = pickStream(loadRules(flags.config).streams, flags.stream);
  const [topic, screen] = [topicName(name, stream), new Screen(stream)];
  const { sender, close } = await openSender(dryRun ? undefined : project, name, topic);
  const options = { ...flags, fields: fieldsOf(stream), timeFormat: stream.timeFormat };
  try {
    for await (const records of readRecords(paths, { ...options, progress: startProgress('Publishing') })) {
      for (const record of records) {
        const message = screen.messageFor(record);
        if (message && sender.add(message)) await sender.send();
      }
    }
    await sender.finish();
  } catch (error) {
    if (dryRun || !(await sender.hasSent())) throw error;
    const advice = 'It is safe to publish the files again: the stream drops the copies.';
    throw new UsageError(`${messageOf(error)}\nAt least ${counted(sender.published, 'record')} got there. ${advice}`);
  } finally {
    close();
  }
  const lines = [`${dryRun ? 'Would publish' : 'Published'} ${counted(sender.published, 'record')} to ${topic}`];
  process.stdout.write(`${[...lines, ...screen.findings()].join('\n')}\n`);
  if (screen.rejected + screen.tooLarge > 0) process.exitCode = EXIT.findings;
}

/** With no project, it sends nowhere. */
async function openSender(project: string | undefined, name: string, topic: string) {
  if (project === undefined)
    return { sender: new Sender({ publish: () => Promise.resolve() }), close: () => undefined };
  const { Clients } = await import('../../shared/google/clients.js');
  const { pubSubTopic } = await import('../../shared/google/pubsub/topic.js');
  const clients = new Clients({ project, name });
  return { sender: new Sender(pubSubTopic(clients, topic, REQUEST_TIMEOUT_MS)), close: () => clients.close() };
}

/** The reader keeps only the start of a record that is over the limit, and that must not pass for the record. */
const isExcerpt = ({ problem = '' }: FileRecord) => problem === tooLong(Number(/\d+/.exec(problem)?.[0]));

/** Makes records into messages, and tells beforehand which of them the stream will turn away. */
class Screen {
  rejected = 0;
  tooLarge = 0;
  private late = 0;
  private position = 0;
  private readonly nowMs = Date.now();
  private readonly judge: Judge;

  constructor(stream: Stream) {
    this.judge = judgeFor(stream, { time: microsOf(this.nowMs) });
  }

  messageFor(record: FileRecord): OutgoingMessage | undefined {
    const data = Buffer.from(record.payload);
    const report = (problem: string) => note(`${inputName(record.source.path)} line ${record.line}: ${problem}`);
    if (data.length > MAX_RECORD_BYTES || isExcerpt(record)) {
      this.tooLarge++;
      return void report(`not published, as it is over the limit of ${formatBytes(MAX_RECORD_BYTES)} for a record`);
    }
    const judged = this.judge(record, this.position++);
    if (isDrop(judged) && judged.reason === 'late') {
      this.late++;
      return { data, attributes: {} };
    }
    const cause = isDrop(judged) ? judged.detail : outOfPartitionBounds(judged.eventTime, this.nowMs);
    if (cause !== undefined && ++this.rejected <= REJECTIONS_SHOWN) report(cause);
    // With its own delivery it stays one record, where the function might find several in what is broken.
    return { data, attributes: isDrop(judged) ? { [DELIVERY_ATTRIBUTE]: judged.record.arrival.delivery } : {} };
  }

  findings(): string[] {
    const line = (count: number, fate: string) => (count > 0 ? [`  ${counted(count, 'record')} ${fate}`] : []);
    return [
      ...line(this.rejected, 'will go to the ledger as rejected'),
      ...line(this.late, 'will go to the ledger as late'),
      ...line(this.tooLarge, 'too large, and left out'),
    ];
  }
}

class Sender {
  published = 0;
  private messages: OutgoingMessage[] = [];
  private bytes = 0;
  private inFlight = Promise.resolve();

  constructor(private readonly topic: Topic) {}

  /** Returns whether a request is full. */
  add(message: OutgoingMessage): boolean {
    this.bytes += message.data.length;
    return this.messages.push(message) >= REQUEST_MESSAGES || this.bytes >= REQUEST_BYTES;
  }

  /** Waits for the request before this one, and throws if that failed. */
  async send(): Promise<void> {
    await this.inFlight;
    const { messages } = this;
    [this.messages, this.bytes] = [[], 0];
    this.inFlight = this.topic.publish(messages).then(() => void (this.published += messages.length));
    this.inFlight.catch(() => undefined);
  }

  async finish(): Promise<void> {
    await this.send();
    await this.inFlight;
  }

  async hasSent(): Promise<boolean> {
    await this.inFlight.catch(() => undefined);
    return this.published > 0;
  }
}
