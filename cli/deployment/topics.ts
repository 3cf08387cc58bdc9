import { deadLetterName, subscriptionName, topicName } from '../../shared/config/names.js';
import type { Stream } from '../../shared/config/rules.js';
import { UsageError } from '../../shared/errors.js';
import { PUSH_LIMITS, RETENTION_SECONDS } from './limits.js';
import { PROJECT } from './placeholders.js';

const isPath = (topic: string) => topic.startsWith('projects/');

export const topicPath = (topic: string): string => (isPath(topic) ? topic : `projects/${PROJECT}/topics/${topic}`);

/** The ids of the topics to create. A stream's `topic`, and a `forward` given as a full path, exist already. */
export function topicsToCreate(name: string, streams: Stream[]): string[] {
  const topics = streams.flatMap((stream) => [
    ...(stream.topic === undefined ? [topicName(name, stream)] : []),
    deadLetterName(name, stream.name),
    ...(stream.forward === undefined || isPath(stream.forward) ? [] : [stream.forward]),
  ]);
  return [...new Set(topics)];
}

/** How each stream gets its messages, by its name. A retired stream keeps everything but its push subscription. */
export function subscriptionsOf(name: string, streams: Stream[], retired: string[]) {
  const entries = streams.map((stream) => {
    const topic = topicName(name, stream);
    const subscriptions = {
      topic: topicPath(topic),
      isFedByForward: streams.some(({ forward }) => forward === topic),
      isRetired: retired.includes(stream.name),
      subscription: subscriptionName(name, stream.name),
      pushPath: `/streams/${stream.name}`,
      deadLetters: deadLetterName(name, stream.name),
      retentionSeconds: RETENTION_SECONDS,
      ...PUSH_LIMITS,
    };
    return [stream.name, subscriptions] as const;
  });
  return Object.fromEntries(entries);
}

/** Streams may share a `forward` topic or feed each other, but not in a circle, and not through dead letters. */
export function checkRoutes(name: string, streams: Stream[]): void {
  refuseDeadLetterTopics(name, streams);
  refuseCircles(name, streams);
}

function refuseDeadLetterTopics(name: string, streams: Stream[]): void {
  const deadLetters = new Set(streams.map((stream) => deadLetterName(name, stream.name)));
  for (const stream of streams) {
    for (const option of ['topic', 'forward'] as const) {
      const topic = stream[option];
      if (topic !== undefined && deadLetters.has(topic)) {
        throw new UsageError(`streams.${stream.name}.${option} is ${topic}, which holds dead letters`);
      }
    }
  }
}

function refuseCircles(name: string, streams: Stream[]): void {
  const cleared = new Set<Stream>();
  const follow = (stream: Stream, route: Stream[]) => {
    if (route.includes(stream)) {
      const circle = [...route.slice(route.indexOf(stream)), stream].map((each) => each.name).join(' → ');
      throw new UsageError(`streams.${stream.name}.forward sends records round in a circle: ${circle}`);
    }
    if (cleared.has(stream)) return;
    for (const next of streams) if (topicName(name, next) === stream.forward) follow(next, [...route, stream]);
    cleared.add(stream);
  };
  for (const stream of streams) follow(stream, []);
}
