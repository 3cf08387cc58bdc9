import { Misfit } from './values.js';

/** Seven bits a byte make up 64 bits in ten bytes. */
const MAX_VARINT_BYTES = 10;

/** Reads the pieces that Avro and Protobuf are both made of, and never past the end. */
export class Cursor {
  position = 0;

  constructor(readonly data: Buffer) {}

  get isAtEnd(): boolean {
    return this.position === this.data.length;
  }

  take(length: number): Buffer {
    if (length < 0) throw new Misfit('has a negative length');
    if (length > this.data.length - this.position) throw new Misfit('is cut short');
    this.position += length;
    return this.data.subarray(this.position - length, this.position);
  }

  /** An unsigned number of up to 64 bits, lowest seven bits first. */
  varint(): bigint {
    let value = 0n;
    for (let count = 0; count < MAX_VARINT_BYTES; count++) {
      const byte = this.data[this.position];
      if (byte === undefined) throw new Misfit('is cut short');
      this.position++;
      value |= BigInt(byte & 0x7f) << BigInt(7 * count);
      if (byte < 0x80 && value >> 64n === 0n) return value;
    }
    throw new Misfit('is a number of more than 64 bits');
  }
}

/** Signed numbers are stored as 0, -1, 1, -2 and so on, so that small ones stay short. */
export const unzigzag = (value: bigint): bigint => (value >> 1n) ^ -(value & 1n);
