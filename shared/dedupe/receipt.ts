// A receipt is a batch's proof that its keys have rows. The protocol reads only its keys. Reconciliation reads its
// summary, which it can compare with the table without sending the keys to BigQuery.
import { DAY_MICROS, floorDivide, type Micros } from '../records/time.js';

/** A UTC day of event time, and so a partition of the table, counted from 1970-01-01. */
export type Day = number;

export const dayNumberOf = (time: Micros): Day => Number(floorDivide(time, DAY_MICROS));

/** Stands for a set of rows. A sum is used because two equal keys would cancel out in an XOR. */
export interface Digest {
  count: number;
  /** Of `keyHash` over the rows' keys. */
  sum: bigint;
}

/** A key is a hash already, so its first 48 bits serve. */
export const KEY_HASH_DIGITS = 12;

export const keyHash = (key: string): bigint => BigInt(`0x${key.slice(0, KEY_HASH_DIGITS)}`);

/** Both lists are in the order of the receipt's keys: first the appended keys, day by day, and then the found ones. */
export interface ReceiptSummary {
  /** The rows that the batch appended. Their `_claimed_at` is the time in the batch's id. */
  appended: (Digest & { day: Day })[];
  /** The keys whose rows a lookup found. Such a row may have no other receipt. */
  found: { day: Day; count: number }[];
}

/** Written once, when nothing more can come of its batch. */
export interface Receipt {
  batch: string;
  /** The keys whose winner is in the table. */
  keys: readonly string[];
  /** Earlier releases wrote none. */
  summary?: ReceiptSummary;
  /** Infinity for never. */
  expireAtMs: number;
}

/** A table row, as far as a receipt describes it. */
export interface VouchedRow {
  key: string;
  eventTime: Micros;
}

/** The keys that a batch vouches for, by how it knows that each has a row. */
export interface Proofs {
  appended: readonly VouchedRow[];
  /** By a lookup. */
  found: readonly VouchedRow[];
  /** By an earlier receipt, as when a claim's rank is raised. */
  carried: readonly string[];
}

export function newReceipt(batch: string, proofs: Proofs, expireAtMs: number): Receipt {
  const appended = keysByDay(proofs.appended);
  const found = keysByDay(proofs.found);
  return {
    batch,
    keys: [...appended.values(), ...found.values(), proofs.carried].flat(),
    summary: {
      appended: [...appended].map(([day, keys]) => ({ day, ...digestOf(keys) })),
      found: [...found].map(([day, keys]) => ({ day, count: keys.length })),
    },
    expireAtMs,
  };
}

/** For rows written in bulk, without claims. It vouches for no key, and makes the next reconciliation read the days. */
export function bulkReceipt(batch: string, days: Iterable<Day>, expireAtMs: number): Receipt {
  const appended = [...new Set(days)].map((day) => ({ day, count: 0, sum: 0n }));
  return { batch, keys: [], summary: { appended, found: [] }, expireAtMs };
}

function digestOf(keys: readonly string[]): Digest {
  return { count: keys.length, sum: keys.reduce((sum, key) => sum + keyHash(key), 0n) };
}

function keysByDay(rows: readonly VouchedRow[]): Map<Day, string[]> {
  const days = new Map<Day, string[]>();
  for (const { key, eventTime } of rows) {
    const day = dayNumberOf(eventTime);
    const keys = days.get(day);
    if (keys) keys.push(key);
    else days.set(day, [key]);
  }
  return days;
}

type StoredSummary = [appended: [day: Day, count: number, sum: string][], found: [day: Day, count: number][]];

/** The text that a claim store keeps beside a receipt's keys, whose order it must keep too. */
export function summaryText({ appended, found }: ReceiptSummary): string {
  const stored: StoredSummary = [
    appended.map(({ day, count, sum }) => [day, count, String(sum)]),
    found.map(({ day, count }) => [day, count]),
  ];
  return JSON.stringify(stored);
}

export function parseSummary(text: string): ReceiptSummary {
  const [appended, found] = JSON.parse(text) as StoredSummary;
  return {
    appended: appended.map(([day, count, sum]) => ({ day, count, sum: BigInt(sum) })),
    found: found.map(([day, count]) => ({ day, count })),
  };
}
