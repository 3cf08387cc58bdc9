// Lets a message in once there is memory for its records. A small message can decode to a great deal, so its size
// is known only after decoding.
import { Mutex } from 'async-mutex';
import { Outage } from '../errors.js';
import type { Decoded, Decoder } from '../records/decode/decoder.js';
import type { Message } from '../records/message.js';
import { MemoryBudget, type Release } from './memory-budget.js';
import { sizeOfAttributes } from './parts.js';
import type { Runtime } from './runtime.js';

const MIB = 2 ** 20;

/** A record in flight is held as bytes, as text, as cells, as a row and in a request to a service. */
const COPIES_OF_A_RECORD = 5;
/** Its event, contest, claim and row. */
const BYTES_PER_RECORD = 2048;

/** After decoding for this long, the replies of services get a turn before the next message does. */
const LONG_DECODE_MS = 20;

/** For the records of all of a process's streams. */
export function recordMemory(runtime: Runtime): MemoryBudget {
  return new MemoryBudget({ smallBytes: MIB / 4, totalSmallBytes: 64 * MIB, totalLargeBytes: 128 * MIB }, runtime);
}

export interface Admitted {
  decoded: Decoded;
  release: Release;
}

export class Intake {
  /** One message at a time is decoded before it has been given memory. */
  private readonly decoding = new Mutex();

  constructor(
    private readonly decode: Decoder,
    private readonly memory: MemoryBudget,
    private readonly runtime: Runtime,
  ) {}

  /** Throws an Outage if the message's turn has not come by `untilMs`. */
  async admit(message: Message, untilMs: number): Promise<Admitted> {
    const tried = await this.decoding.runExclusive(() => this.tryAdmit(message, untilMs));
    if ('decoded' in tried) return tried;
    const release = await this.memory.reserve(tried.neededBytes, untilMs - this.runtime.nowMs());
    try {
      return { decoded: await this.decode(message), release };
    } catch (error) {
      release();
      throw error;
    }
  }

  /** A message that must wait lets go of what was decoded, and is decoded again when its turn comes. */
  private async tryAdmit(message: Message, untilMs: number): Promise<Admitted | { neededBytes: number }> {
    const { runtime } = this;
    const startMs = runtime.nowMs();
    if (startMs > untilMs) throw new Outage('this instance is busy decoding other messages');
    const decoded = await this.decode(message);
    if (runtime.nowMs() - startMs > LONG_DECODE_MS) await new Promise<void>((resolve) => runtime.after(0, resolve));

    const textBytes = decoded.bytes + decoded.count * sizeOfAttributes(message.attributes);
    const neededBytes = message.data.length + COPIES_OF_A_RECORD * textBytes + BYTES_PER_RECORD * decoded.count;
    const release = this.memory.tryReserve(neededBytes);
    return release ? { decoded, release } : { neededBytes };
  }
}
