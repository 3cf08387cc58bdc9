// Where an on-call command works: a state folder, or a deployment in Google Cloud.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { checkDeploymentName, DEFAULT_DEPLOYMENT_NAME } from '../shared/config/names.js';
import type { Stream } from '../shared/config/rules.js';
import { realRuntime, type Runtime } from '../shared/dedupe/runtime.js';
import type { RulesStore, Table, Topic } from '../shared/dedupe/stores.js';
import { UsageError } from '../shared/errors.js';
import type { BulkStores } from '../shared/operations/bulk/settle.js';
import type { DeadLetters } from '../shared/operations/dead-letters.js';
import { slices } from '../shared/reconcile/check.js';
import type { Engine } from '../shared/reconcile/engine.js';
import type { SchemaSource } from '../shared/records/decode/decoder.js';
import { microsOf, parseTime, type Micros } from '../shared/records/time.js';
import type { PagedWarehouse } from '../shared/tables/sql.js';
import { fetchSchema } from './schemas.js';
import { wholeNumber } from './terminal/amounts.js';

export interface TargetFlags {
  state?: string;
  project?: string;
  name?: string;
  maxBytesBilled?: number;
}

interface Services extends Engine, Pick<Table, 'refuses'> {
  warehouse: PagedWarehouse;
  rules: RulesStore;
  schemas?: SchemaSource;
  columnsOf: (table: string) => Promise<string[]>;
  /** Where a stream's messages come in. */
  topic(stream: Stream): Topic;
  /** Only in Google Cloud. */
  deadLetters?(stream: Stream): DeadLetters;
  /** Only in Google Cloud. */
  bulk?(stream: Stream): BulkStores;
  /** Only in a state folder. */
  prepareErasure?: (stream: string) => Promise<void>;
}

export interface Target extends Services {
  /** By their remembered rules. There is at least one. */
  streams: Stream[];
}

interface Opened extends Services {
  streams(): Promise<Stream[]>;
  close(): Promise<void>;
}

export interface Project extends Opened {
  bulk(stream: Stream): BulkStores;
  /** Whether a call to any other service would leave the emulators for the real one. */
  hasOnlyPubSubEmulated: boolean;
}

interface Access {
  write: boolean;
  /** Whether statements read all partitions. */
  full: boolean;
}

/** A command shows its results, so it keeps no log. */
export const quietRuntime: Runtime = { ...realRuntime, log: () => undefined };

export function maxBytesBilledOption(): Option {
  return new Option(
    '--max-bytes-billed <bytes>',
    'the most that one BigQuery statement may bill (default: 100 GiB within a lookback, and otherwise 1 TiB)',
  ).argParser(wholeNumber(1, Number.MAX_SAFE_INTEGER));
}

export function addTargetFlags(command: Command): Command {
  const inCloud = (flags: string, description: string) => new Option(flags, description).conflicts('state');
  return command
    .option('--state <dir>', 'a state folder, also while `serve` holds it')
    .addOption(inCloud('--project <id>', 'a Google Cloud project'))
    .addOption(inCloud('--name <name>', `the deployment in that project (default: ${DEFAULT_DEPLOYMENT_NAME})`))
    .addOption(maxBytesBilledOption().conflicts('state'));
}

export function timeFlag(text: string): Micros {
  const time = parseTime(text);
  if (time === undefined) throw new InvalidArgumentError('It must be a time such as 2026-01-31T09:00:00Z, or a date.');
  return time;
}

export async function withTarget<T>(flags: TargetFlags, access: Access, work: (target: Target) => Promise<T>) {
  const opened = await open(flags, access);
  try {
    const streams = await opened.streams();
    if (streams.length === 0)
      throw new UsageError(`no stream in ${flags.state ?? flags.project} has had a message yet`);
    return await work({ ...opened, streams });
  } finally {
    await opened.close();
  }
}

function open(flags: TargetFlags, access: Access): Promise<Opened> {
  if (flags.state) return openState(flags.state, access);
  if (flags.project) return openProject(flags.project, flags, access);
  throw new UsageError('say where: --state DIR, or --project ID');
}

/** Enough to fill the pipeline's batches, and few enough connections for `serve`'s socket. */
const MESSAGES_AT_ONCE = 200;

async function openState(dir: string, { write }: Access): Promise<Opened> {
  const { accessState } = await import('../shared/embedded/access.js');
  const state = await accessState(dir, { write, schemas: fetchSchema });
  const topic = ({ name }: Stream): Topic => ({
    async publish(messages) {
      for (const slice of slices(messages, MESSAGES_AT_ONCE)) {
        const publishedAt = microsOf(Date.now());
        await Promise.all(
          slice.map((message) => state.accept(name, { ...message, id: realRuntime.randomId(), publishedAt })),
        );
      }
    },
  });
  return { ...state, topic, schemas: fetchSchema, refuses: () => undefined };
}

export async function openProject(
  project: string,
  flags: TargetFlags,
  { full }: Pick<Access, 'full'>,
): Promise<Project> {
  const name = checkDeploymentName(flags.name ?? DEFAULT_DEPLOYMENT_NAME);
  const { projectServices } = await import('./target-project.js');
  return projectServices({ project, name }, flags.maxBytesBilled, full);
}
