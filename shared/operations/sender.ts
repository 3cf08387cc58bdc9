import type { Topic } from '../dedupe/stores.js';
import type { OutgoingMessage } from '../records/message.js';

const REQUEST_MESSAGES = 1000;
const REQUEST_BYTES = 2_000_000;

/** Publishes with one request in flight while the next is gathered. That bounds memory, and keeps the order. */
export class Sender {
  /** How many messages are durable. */
  published = 0;
  private messages: OutgoingMessage[] = [];
  private bytes = 0;
  private inFlight = Promise.resolve();

  /** With no topic, it only counts. */
  constructor(private readonly topic?: Topic) {}

  /** Throws if an earlier request has failed. */
  async add(message: OutgoingMessage): Promise<void> {
    this.messages.push(message);
    this.bytes += message.data.length;
    if (this.messages.length >= REQUEST_MESSAGES || this.bytes >= REQUEST_BYTES) await this.send();
  }

  async finish(): Promise<void> {
    if (this.messages.length > 0) await this.send();
    await this.inFlight;
  }

  /** After a failure: waits for the request in flight, so that `published` is final. */
  async abandon(): Promise<void> {
    await this.inFlight.catch(() => undefined);
  }

  private async send(): Promise<void> {
    await this.inFlight;
    const { messages } = this;
    this.messages = [];
    this.bytes = 0;
    this.inFlight = this.publish(messages);
    // It is awaited by the next call, which may come after it fails.
    this.inFlight.catch(() => undefined);
  }

  private async publish(messages: OutgoingMessage[]): Promise<void> {
    await this.topic?.publish(messages);
    this.published += messages.length;
  }
}
