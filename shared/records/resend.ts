// A message that is sent again gets a new id, publish time and schema revision from Pub/Sub, and no ordering key.
// Marks carry the first ones along. They are attributes, which the decoder takes off again.
import { STAGES, type Arrival, type Attributes, type Stage } from './arrival.js';
import { DELIVERY_ATTRIBUTE, messageDelivery, messageDeliveryIn, messageIdIn } from './delivery.js';
import { MAX_ATTRIBUTES, SCHEMA_ATTRIBUTES, type Message, type OutgoingMessage } from './message.js';
import { parseStandardTime } from './standard-time.js';

const MARKS = {
  delivery: DELIVERY_ATTRIBUTE,
  /** Only for an id that the delivery does not give back. */
  messageId: 'firstseen_message_id',
  orderingKey: 'firstseen_ordering_key',
  stage: 'firstseen_stage',
  /** The schema attributes as a query string, since they cannot be published under their own names. */
  schema: 'firstseen_schema',
} as const;

const MARK_NAMES: readonly string[] = Object.values(MARKS);
const SCHEMA_NAMES: readonly string[] = Object.values(SCHEMA_ATTRIBUTES);

const DELIVERY = /^(\d{4}-[\d-]{5}T[\d:.]{15}Z)\/[!-.0-~]{20,900}((?:\/\d{10}){0,4})$/;

/** A message's facts as they were when it was first published. */
export interface FirstPublication extends Pick<Arrival, 'attributes' | 'publishedAt' | 'messageId' | 'orderingKey'> {
  /** The whole message's delivery, or a record's if `isPart`. */
  delivery: string;
  /** Whether the data is one part of the first message. */
  isPart: boolean;
  stage?: Stage;
}

export function firstPublicationOf({ id, publishedAt, attributes, orderingKey }: Message): FirstPublication {
  const delivery = attributes[MARKS.delivery] ?? '';
  const [, firstTime, positions] = DELIVERY.exec(delivery) ?? [];
  const firstPublishedAt = firstTime === undefined ? undefined : parseStandardTime(firstTime);
  if (firstPublishedAt === undefined) {
    return {
      attributes,
      publishedAt,
      messageId: id,
      orderingKey,
      delivery: messageDelivery(publishedAt, id),
      isPart: false,
    };
  }
  const stage = STAGES.find((each) => each === attributes[MARKS.stage]);
  return {
    attributes: withoutMarks(attributes),
    publishedAt: firstPublishedAt,
    messageId: attributes[MARKS.messageId] ?? messageIdIn(delivery),
    orderingKey: attributes[MARKS.orderingKey],
    delivery: stage === 'message' ? messageDeliveryIn(delivery) : delivery,
    isPart: stage !== 'message' && positions !== '',
    stage,
  };
}

function withoutMarks(attributes: Attributes): Attributes {
  const own = Object.entries(attributes).filter(([name]) => !MARK_NAMES.includes(name));
  const schema = attributes[MARKS.schema];
  if (schema === undefined) return Object.fromEntries(own);
  const firstSchema = [...new URLSearchParams(schema)].filter(([name]) => SCHEMA_NAMES.includes(name));
  return Object.fromEntries([...own.filter(([name]) => !SCHEMA_NAMES.includes(name)), ...firstSchema]);
}

type Marked = Pick<Arrival, 'attributes' | 'delivery' | 'messageId' | 'orderingKey' | 'stage'>;

/** The attributes, with marks for what a replay needs and the ledger has no column for. */
export function attributesToKeep({ attributes, delivery, messageId, orderingKey, stage }: Marked): Attributes {
  const kept = { ...attributes };
  if (messageId !== undefined && messageId !== messageIdIn(delivery)) kept[MARKS.messageId] = messageId;
  if (orderingKey !== undefined) kept[MARKS.orderingKey] = orderingKey;
  if (stage !== undefined) kept[MARKS.stage] = stage;
  return kept;
}

/** The message that sends `data` again under its first delivery, or undefined if its attributes leave no room for marks. */
export function resent(data: string | Uint8Array, first: Marked): OutgoingMessage | undefined {
  const all = Object.entries(attributesToKeep(first));
  const schema = all.filter(([name]) => SCHEMA_NAMES.includes(name));
  const attributes = Object.fromEntries(all.filter(([name]) => !SCHEMA_NAMES.includes(name)));
  attributes[MARKS.delivery] = first.delivery;
  if (schema.length > 0) attributes[MARKS.schema] ??= new URLSearchParams(schema).toString();
  return Object.keys(attributes).length > MAX_ATTRIBUTES ? undefined : { data: Buffer.from(data), attributes };
}
