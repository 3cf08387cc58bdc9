// Where an on-call command works: a state folder, or a deployment in Google Cloud.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { checkDeploymentName, DEFAULT_DEPLOYMENT_NAME, topicName } from '../shared/config/names.js';
import type { Stream } from '../shared/config/rules.js';
import { rememberedStreams } from '../shared/dedupe/remembered-rules.js';
import type { Topic } from '../shared/dedupe/stores.js';
import { realRuntime, type Runtime } from '../shared/dedupe/runtime.js';
import { UsageError } from '../shared/errors.js';
import { slices } from '../shared/reconcile/check.js';
import type { DeadLetters } from '../shared/operations/dead-letters.js';
import type { Engine } from '../shared/reconcile/run.js';
import { microsOf, parseTime, type Micros } from '../shared/records/time.js';
import { wholeNumber } from './terminal/amounts.js';

export interface TargetFlags {
  state?: string;
  project?: string;
  name?: string;
  maxBytesBilled?: number;
}

export interface Target extends Engine {
  /** By their remembered rules. There is at least one. */
  streams: Stream[];
  /** Where a stream's messages come in. */
  topic(stream: Stream): Topic;
  deadLetters?(stream: Stream): DeadLetters;
}

interface Access {
  write: boolean;
  /** Whether statements read all partitions. */
  full: boolean;
}

type Opened = Omit<Target, 'streams'> & { streams(): Promise<Stream[]>; close(): Promise<void> };

/** A command shows its results, so it keeps no log. */
export const quietRuntime: Runtime = { ...realRuntime, log: () => undefined };

export function addTargetFlags(command: Command): Command {
  const inCloud = (flags: string, description: string) => new Option(flags, description).conflicts('state');
  return command
    .option('--state <dir>', 'a state folder, also while `serve` holds it')
    .addOption(inCloud('--project <id>', 'a Google Cloud project'))
    .addOption(inCloud('--name <name>', `the deployment in that project (default: ${DEFAULT_DEPLOYMENT_NAME})`))
    .addOption(
      inCloud(
        '--max-bytes-billed <bytes>',
        'the most that one BigQuery statement may bill (default: 100 GiB within a lookback, and otherwise 1 TiB)',
      ).argParser(wholeNumber(1, Number.MAX_SAFE_INTEGER)),
    );
}

export function timeFlag(text: string): Micros {
  const time = parseTime(text);
  if (time === undefined) throw new InvalidArgumentError('It must be a time such as 2026-01-31T09:00:00Z, or a date.');
  return time;
}

export async function withTarget<T>(flags: TargetFlags, access: Access, work: (target: Target) => Promise<T>) {
  const { state, project } = flags;
  if (!state && !project) throw new UsageError('say where: --state DIR, or --project ID');
  const opened = await (state ? openState(state, access) : openProject(project as string, flags, access));
  try {
    const streams = await opened.streams();
    if (streams.length === 0) throw new UsageError(`no stream in ${state ?? project} has had a message yet`);
    return await work({ ...opened, streams });
  } finally {
    await opened.close();
  }
}

/** Enough to fill the pipeline's batches, and few enough connections for `serve`'s socket. */
const MESSAGES_AT_ONCE = 200;

async function openState(dir: string, { write }: Access): Promise<Opened> {
  const { accessState } = await import('../shared/embedded/access.js');
  const { warehouse, append, streams, accept, close } = await accessState(dir, { write });
  const topic = ({ name }: Stream): Topic => ({
    async publish(messages) {
      for (const slice of slices(messages, MESSAGES_AT_ONCE)) {
        const publishedAt = microsOf(Date.now());
        await Promise.all(
          slice.map((message) => accept(name, { ...message, id: realRuntime.randomId(), publishedAt })),
        );
      }
    },
  });
  return { warehouse, append, streams, topic, close };
}

/** A laptop's link may be slow. */
const PUBLISH_TIMEOUT_MS = 120_000;

async function openProject(project: string, flags: TargetFlags, { full }: Access): Promise<Opened> {
  const name = checkDeploymentName(flags.name ?? DEFAULT_DEPLOYMENT_NAME);
  const [{ Clients }, { googleBackend }, { pubSubTopic }, { pubSubDeadLetters }, engine] = await Promise.all([
    import('../shared/google/clients.js'),
    import('../shared/google/backend.js'),
    import('../shared/google/pubsub/topic.js'),
    import('../shared/google/pubsub/dead-letters.js'),
    import('../shared/google/reconcile-engine.js'),
  ]);
  const clients = new Clients({ project, name });
  const backend = googleBackend({ project, name }, clients);
  return {
    ...engine.googleEngine(clients, flags.maxBytesBilled ?? engine.defaultMaxBytesBilled(full)),
    streams: () => rememberedStreams(backend.rules),
    topic: (stream) => pubSubTopic(clients, topicName(name, stream), PUBLISH_TIMEOUT_MS),
    deadLetters: (stream) => pubSubDeadLetters(clients, stream.name),
    close: () => backend.close(),
  };
}
