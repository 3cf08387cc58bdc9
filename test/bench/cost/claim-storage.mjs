// Claims and receipts in memory, under the production `StoredClaims`. The protocol does the same on every store, so
// one run counts what each of the three would bill.
import { DAY_MS } from '../../../dist/shared/config/duration.js';
import { COLLECTIONS } from '../../../dist/shared/config/names.js';
import { claimText } from '../../../dist/shared/google/claims/packing.js';
import { claimFields, receiptFields } from '../../../dist/shared/google/firestore/documents.js';
import { DELETION_LAG_DAYS, stream } from './assumptions.mjs';
import { sum } from './counts.mjs';

const ENTERPRISE_UNIT_BYTES = { write: 1024, read: 4096 };

/** By Firestore's published rule: a text takes one byte more than its length, a name 16 more, and a document 32. */
function documentBytes(collection, id, fields) {
  const textBytes = (text) => text.length + 1;
  const valueBytes = ({ stringValue, bytesValue }) =>
    stringValue ? textBytes(stringValue) : (bytesValue?.length ?? 8);
  const nameBytes = sum([COLLECTIONS.streams, stream.name, collection, id].map(textBytes)) + 16;
  return nameBytes + sum(Object.entries(fields).map(([name, value]) => textBytes(name) + valueBytes(value))) + 32;
}

/** Uncompressed, with the row's key, a column's name and a timestamp for each cell. */
function bigtableBytes(id, cellLengths) {
  const cellOverhead = `${stream.name}/c/${id}`.length + 'state:1:summary'.length + 8;
  return sum(cellLengths.map((length) => cellOverhead + length));
}

function claimSizes(key, claim) {
  const versionLength = 12;
  return {
    firestore: documentBytes(COLLECTIONS.claims, key, claimFields(claim)),
    bigtable: bigtableBytes(key, [versionLength + claimText(claim).length]),
  };
}

function receiptSizes({ batch, keys, summary, expireAtMs }) {
  return {
    firestore: documentBytes(COLLECTIONS.receipts, batch, receiptFields(keys, expireAtMs, summary)),
    bigtable: bigtableBytes(batch, [keys.bytes.length, summary.length]),
  };
}

const unitsOf = (kind, bytes) => Math.ceil(bytes / ENTERPRISE_UNIT_BYTES[kind]);

/** The part of `ClaimStorage` that the protocol uses. */
export class MeteredStorage {
  service = 'The cost model';
  #claims = new Map();
  #receipts = new Map();
  #lastVersion = 0;

  /** `meter` has `counts`, `clock` and `call`. */
  constructor(meter) {
    this.meter = meter;
  }

  writeClaims(writes) {
    return this.meter.call('write', () => writes.map((write) => this.#writeClaim(write)));
  }

  readClaims(keys) {
    return this.#read(this.#claims, keys);
  }

  writeReceipt(receipt) {
    return this.meter.call('write', () => {
      const sizes = receiptSizes(receipt);
      this.meter.counts.add('receipts');
      this.meter.counts.add('receiptReadUnits', unitsOf('read', sizes.firestore));
      this.#store(this.#receipts, receipt.batch, receipt, sizes);
    });
  }

  readReceipts(batches) {
    return this.#read(this.#receipts, batches);
  }

  #writeClaim({ key, claim, replaces }) {
    if (replaces !== this.#claims.get(key)?.value.version) {
      this.meter.counts.add('refusedWrites');
      return { lost: true, status: {} };
    }
    const version = String(++this.#lastVersion);
    this.#store(this.#claims, key, { ...claim, key, version }, claimSizes(key, claim));
    return { version };
  }

  /** Counts the write, and the storage and deletion that will follow from it. */
  #store(collection, id, value, sizes) {
    const { counts, clock } = this.meter;
    const days = (value.expireAtMs - clock.nowMs) / DAY_MS;
    counts.add('writes');
    counts.add('writeUnits', unitsOf('write', sizes.firestore));
    counts.add('firestoreBytes', sizes.firestore);
    counts.add('firestoreByteDays', sizes.firestore * (days + DELETION_LAG_DAYS.firestore));
    counts.add('bigtableByteDays', sizes.bigtable * (days + DELETION_LAG_DAYS.bigtable));
    collection.set(id, { value, bytes: sizes.firestore });
  }

  /** A read that finds nothing is billed too. */
  async #read(collection, ids) {
    if (ids.length === 0) return [];
    return this.meter.call('read', () => {
      const stored = ids.map((id) => collection.get(id));
      this.meter.counts.add('reads', ids.length);
      this.meter.counts.add('readUnits', sum(stored.map((each) => unitsOf('read', each?.bytes ?? 1))));
      return stored.flatMap((each) => each?.value ?? []);
    });
  }
}
