import { Mutex } from 'async-mutex';
import { isUtf8 } from 'node:buffer';
import { mkdir, open, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Topic } from '../dedupe/stores.js';
import { syncFolder } from '../disk.js';
import { messageOf, Outage } from '../errors.js';
import type { OutgoingMessage } from '../records/message.js';

const BLOCK_BYTES = 65_536;

/** A topic as a JSON Lines file of `{data, attributes}`. Data that is not UTF-8 is in `base64` instead. */
export class FileTopic implements Topic {
  private readonly mutex = new Mutex();

  constructor(private readonly path: string) {}

  publish(messages: readonly OutgoingMessage[]): Promise<void> {
    const lines = messages.map(lineOf);
    return this.mutex
      .runExclusive(() => this.append(lines.join('')))
      .catch((cause: unknown) => {
        throw new Outage(`cannot write ${this.path}: ${messageOf(cause)}`, { cause });
      });
  }

  private async append(text: string): Promise<void> {
    await mkdir(dirname(this.path), { recursive: true });
    const file = await open(this.path, 'a+');
    try {
      const size = await cutTornLine(file);
      await file.appendFile(text);
      await file.datasync();
      if (size === 0) for (const dir of [dirname(this.path), dirname(dirname(this.path))]) await syncFolder(dir);
    } finally {
      await file.close();
    }
  }
}

function lineOf({ data, attributes }: OutgoingMessage): string {
  const body = isUtf8(data) ? { data: data.toString() } : { base64: data.toString('base64') };
  return `${JSON.stringify({ ...body, attributes })}\n`;
}

/** A line cut short by a crash was never acknowledged, so its record will come again. Returns the size left. */
async function cutTornLine(file: FileHandle): Promise<number> {
  const { size } = await file.stat();
  let end = size;
  while (end > 0) {
    const start = Math.max(0, end - BLOCK_BYTES);
    const { buffer } = await file.read(Buffer.alloc(end - start), 0, end - start, start);
    end = start + buffer.lastIndexOf(0x0a) + 1;
    if (end > start) break;
  }
  if (end < size) await file.truncate(end);
  return end;
}
