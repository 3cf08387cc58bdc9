const WORDS = 4;
const PAGE_BITS = 16;
const PAGE_SIZE = 2 ** PAGE_BITS;

/** Numbers by position, 0 until set. It grows by pages, so that growing never needs twice the memory. */
export class PagedNumbers {
  private readonly pages: (Uint32Array | Float64Array | undefined)[] = [];

  constructor(private readonly Page: Uint32ArrayConstructor | Float64ArrayConstructor = Uint32Array) {}

  get(position: number): number {
    return this.pages[position >>> PAGE_BITS]?.[position % PAGE_SIZE] ?? 0;
  }

  set(position: number, value: number): void {
    (this.pages[position >>> PAGE_BITS] ??= new this.Page(PAGE_SIZE))[position % PAGE_SIZE] = value;
  }
}

/** Hashes of 32 hex digits by position, in 16 bytes each. */
export class PagedHashes {
  private readonly words = new PagedNumbers();

  get(position: number): string {
    let hex = '';
    for (let word = 0; word < WORDS; word++)
      hex += this.words
        .get(position * WORDS + word)
        .toString(16)
        .padStart(8, '0');
    return hex;
  }

  set(position: number, hex: string): void {
    for (let word = 0; word < WORDS; word++) this.words.set(position * WORDS + word, wordOf(hex, word));
  }

  has(position: number, hex: string): boolean {
    for (let word = 0; word < WORDS; word++) {
      if (this.words.get(position * WORDS + word) !== wordOf(hex, word)) return false;
    }
    return true;
  }

  firstWord(position: number): number {
    return this.words.get(position * WORDS);
  }
}

function wordOf(hex: string, word: number): number {
  let value = 0;
  for (let at = word * 8; at < word * 8 + 8; at++) {
    const code = hex.charCodeAt(at);
    value = (value << 4) | ((code & 15) + (code >> 6) * 9);
  }
  return value >>> 0;
}

/** Numbers keys from 0 as they are first seen, in about 30 bytes a key. A Map needs several times that, and stops at 2^24. */
export class KeyIndex {
  size = 0;
  private readonly keys = new PagedHashes();
  /** Open addressing; a slot holds a key's number plus one. */
  private slots = new Uint32Array(1024);

  /** The key's number. It is new if that equals the size before the call. */
  add(key: string): number {
    const slot = this.slotOf(key);
    const found = this.slots[slot] as number;
    if (found > 0) return found - 1;
    this.keys.set(this.size, key);
    this.slots[slot] = ++this.size;
    if (this.size * 2 > this.slots.length) this.grow();
    return this.size - 1;
  }

  numberOf(key: string): number | undefined {
    const found = this.slots[this.slotOf(key)] as number;
    return found > 0 ? found - 1 : undefined;
  }

  keyAt(number: number): string {
    return this.keys.get(number);
  }

  private slotOf(key: string): number {
    const mask = this.slots.length - 1;
    for (let slot = wordOf(key, 0) & mask; ; slot = (slot + 1) & mask) {
      const found = this.slots[slot] as number;
      if (found === 0 || this.keys.has(found - 1, key)) return slot;
    }
  }

  private grow(): void {
    this.slots = new Uint32Array(this.slots.length * 2);
    const mask = this.slots.length - 1;
    for (let number = 0; number < this.size; number++) {
      let slot = this.keys.firstWord(number) & mask;
      while (this.slots[slot] !== 0) slot = (slot + 1) & mask;
      this.slots[slot] = number + 1;
    }
  }
}
