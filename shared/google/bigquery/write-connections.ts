// AppendRows connections to one table. Replies carry no request id, so a connection carries one request at a time:
// no reply can reach the wrong append, and cancelling an append that ran out of time cancels no other.
import { status, type ClientDuplexStream, type Metadata } from '@grpc/grpc-js';
import { messageOf, Outage } from '../../errors.js';
import type { Stub } from '../clients.js';
import type { Deadline } from '../deadline.js';
import { statusOf, type RpcStatus } from '../rpc.js';

/** An AppendRowsResponse. A connection that ends, or runs out of time, gives one that has only `error`. */
export interface AppendReply {
  appendResult?: object;
  error?: RpcStatus;
  rowErrors?: { index: string; message: string }[];
}

type Call = ClientDuplexStream<object, AppendReply>;
type WriteStub = Stub & { appendRows(metadata: Metadata): Call };

const MAX_CONNECTIONS = 16;

/** Well before BigQuery closes an idle connection itself, which could cross with an append. */
const MAX_IDLE_MS = 60_000;

class Connection {
  isOpen = true;
  usedAtMs = Date.now();
  private onReply?: (reply: AppendReply) => void;

  constructor(private readonly call: Call) {
    // These listeners are never removed: an error event with no listener would end the process.
    call.on('data', (reply: AppendReply) => (this.onReply ? this.onReply(reply) : this.close()));
    call.on('error', (error) => this.close(statusOf(error)));
    call.on('end', () => this.close());
  }

  send(request: object, deadline: Deadline): Promise<AppendReply> {
    return new Promise((resolve) => {
      const expire = () =>
        this.close({ code: status.DEADLINE_EXCEEDED, message: `no reply in ${deadline.limitMs} ms` });
      const timer = setTimeout(expire, deadline.leftMs);
      this.onReply = (reply) => {
        clearTimeout(timer);
        this.onReply = undefined;
        this.usedAtMs = Date.now();
        resolve(reply);
      };
      this.call.write(request);
    });
  }

  close(error: RpcStatus = { code: status.UNAVAILABLE, message: 'the connection ended' }): void {
    this.isOpen = false;
    this.call.cancel();
    this.onReply?.({ error });
  }
}

export class WriteConnections {
  private readonly all = new Set<Connection>();
  private readonly idle: Connection[] = [];
  private readonly waiting = new Set<() => void>();
  private inUse = 0;

  constructor(
    private readonly connect: () => Promise<Stub>,
    private readonly metadata: Metadata,
  ) {}

  /** Throws only if nothing was sent, and then nothing will be. */
  async send(request: object, deadline: Deadline): Promise<AppendReply> {
    await this.acquire(deadline);
    try {
      const connection = this.takeIdle() ?? (await this.open(deadline));
      if (deadline.leftMs === 0) {
        this.idle.push(connection);
        throw notSent('its time ran out');
      }
      const reply = await connection.send(request, deadline);
      // A connection keeps the table's schema as it first found it, so one that failed might go on failing.
      if (reply.error) this.discard(connection);
      else this.idle.push(connection);
      return reply;
    } finally {
      this.release();
    }
  }

  close(): void {
    for (const connection of this.all) this.discard(connection);
  }

  /** A semaphore. async-mutex's was passed over, as a waiter cannot leave its queue when its time runs out. */
  private async acquire(deadline: Deadline): Promise<void> {
    if (this.inUse < MAX_CONNECTIONS) {
      this.inUse++;
      return;
    }
    await new Promise<void>((resolve, reject) => {
      const timer = setTimeout(() => {
        this.waiting.delete(proceed);
        reject(notSent('every connection was busy until its time ran out'));
      }, deadline.leftMs);
      const proceed = () => {
        clearTimeout(timer);
        this.waiting.delete(proceed);
        resolve();
      };
      this.waiting.add(proceed);
    });
  }

  private release(): void {
    const [next] = this.waiting;
    if (next) next();
    else this.inUse--;
  }

  /** Age is checked here and not by a timer, which does not run while an instance has no request. */
  private takeIdle(): Connection | undefined {
    const isStale = ({ isOpen, usedAtMs }: Connection) => !isOpen || Date.now() - usedAtMs > MAX_IDLE_MS;
    for (const connection of this.idle.splice(0)) {
      if (isStale(connection)) this.discard(connection);
      else this.idle.push(connection);
    }
    return this.idle.pop();
  }

  /** Waits for the channel first. A call on one that is down would fail, and look as if it might have been sent. */
  private async open(deadline: Deadline): Promise<Connection> {
    try {
      const stub = await deadline.race('BigQuery', this.connect());
      await new Promise<void>((resolve, reject) => {
        stub.waitForReady(Date.now() + deadline.leftMs, (error) => (error ? reject(error) : resolve()));
      });
      const connection = new Connection((stub as WriteStub).appendRows(this.metadata));
      this.all.add(connection);
      return connection;
    } catch (cause) {
      throw notSent(messageOf(cause), cause);
    }
  }

  private discard(connection: Connection): void {
    this.all.delete(connection);
    connection.close();
  }
}

const notSent = (why: string, cause?: unknown) =>
  new Outage(`an append was not sent to BigQuery: ${why}`, { cause, certain: true });
