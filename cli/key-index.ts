const WORDS = 4;
const PAGE_BITS = 16;
const PAGE_SIZE = 2 ** PAGE_BITS;

/** Numbers by position, 0 until set. It grows by pages, so that growing never needs twice the memory. */
export class PagedNumbers {
  private readonly pages: (Uint32Array | Float64Array | undefined)[] = [];

  constructor(private readonly Page: Uint32ArrayConstructor | Float64ArrayConstructor = Uint32Array) {}

  get(position: number): number {
    return this.pages[position >>> PAGE_BITS]?.[position & (PAGE_SIZE - 1)] ?? 0;
  }

  set(position: number, value: number): void {
    (this.pages[position >>> PAGE_BITS] ??= new this.Page(PAGE_SIZE))[position & (PAGE_SIZE - 1)] = value;
  }
}

/** The four words of one hash, good until the next use. */
const scratch = new Uint32Array(WORDS);
const scratchBytes = Buffer.from(scratch.buffer);

function wordsOf(hex: string): Uint32Array {
  scratchBytes.write(hex, 'hex');
  return scratch;
}

/** Hashes of 32 hex digits by position, in 16 bytes each. */
export class PagedHashes {
  private readonly words = new PagedNumbers();

  get(position: number): string {
    for (let word = 0; word < WORDS; word++) scratch[word] = this.words.get(position * WORDS + word);
    return scratchBytes.toString('hex');
  }

  set(position: number, hex: string): void {
    this.setWords(position, wordsOf(hex), 0);
  }

  has(position: number, hex: string): boolean {
    return this.hasWords(position, wordsOf(hex), 0);
  }

  setWords(position: number, words: Uint32Array, at: number): void {
    for (let word = 0; word < WORDS; word++) this.words.set(position * WORDS + word, words[at + word] as number);
  }

  hasWords(position: number, words: Uint32Array, at: number): boolean {
    for (let word = 0; word < WORDS; word++) {
      if (this.words.get(position * WORDS + word) !== words[at + word]) return false;
    }
    return true;
  }
}

/** Numbers keys from 0 as they are first seen, in about 35 bytes a key. A Map needs several times that, and stops at 2^24. */
export class KeyIndex {
  size = 0;
  private readonly keys = new PagedHashes();
  /** Open addressing. A slot is a key's first word, which spares most reads of the key, and its number plus one. */
  private slots = new Uint32Array(2048);

  /** The key's number. It is new if that equals the size before the call. */
  add(key: string): number {
    return this.addFrom(wordsOf(key), 0);
  }

  /** `add`, for one of the keys whose bytes are packed in `keys`. */
  addFrom(keys: Uint32Array, index: number): number {
    const at = index * WORDS;
    const slot = this.slotOf(keys, at);
    const found = this.slots[slot + 1] as number;
    if (found > 0) return found - 1;
    this.keys.setWords(this.size, keys, at);
    this.slots[slot] = keys[at] as number;
    this.slots[slot + 1] = ++this.size;
    if (this.size * 3 > this.slots.length) this.grow();
    return this.size - 1;
  }

  numberOf(key: string): number | undefined {
    const found = this.slots[this.slotOf(wordsOf(key), 0) + 1] as number;
    return found > 0 ? found - 1 : undefined;
  }

  keyAt(number: number): string {
    return this.keys.get(number);
  }

  private slotOf(words: Uint32Array, at: number): number {
    const { slots } = this;
    const first = words[at] as number;
    const mask = slots.length - 2;
    for (let slot = first & mask; ; slot = (slot + 2) & mask) {
      const found = slots[slot + 1] as number;
      if (found === 0 || (slots[slot] === first && this.keys.hasWords(found - 1, words, at))) return slot;
    }
  }

  private grow(): void {
    const old = this.slots;
    const slots = (this.slots = new Uint32Array(old.length * 2));
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = (old[from] as number) & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from] as number;
      slots[slot + 1] = old[from + 1] as number;
    }
  }
}
