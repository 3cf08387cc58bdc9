// US dollars for one unit, in us-central1, as noted on 2026-12-20. None is confirmed, and free tiers are left out.
export const GIB = 2 ** 30;
const TIB = 2 ** 40;

const perByteDay = (perGibMonth) => perGibMonth / GIB / 30;

export const PRICE = {
  firestore: { write: 0.09 / 1e5, read: 0.03 / 1e5, delete: 0.01 / 1e5, byteDay: perByteDay(0.15) },
  /** A write or a delete is of one KiB, and a read of four. */
  enterprise: { write: 0.26 / 1e6, read: 0.05 / 1e6, delete: 0.26 / 1e6, byteDay: perByteDay(0.24) },
  bigtable: { nodeSecond: 0.65 / 3600, byteDay: perByteDay(0.17) },
  cloudRun: {
    request: { request: 0.4 / 1e6, cpuSecond: 0.000024, gibSecond: 0.0000025 },
    instance: { request: 0, cpuSecond: 0.000018, gibSecond: 0.000002 },
  },
  deliveredByte: 40 / TIB,
  appendedByte: 0.025 / GIB,
  tableByteMonth: 0.02 / GIB,
  queriedByte: 6.25 / TIB,
  loggedByte: 0.5 / GIB,
};

/** The least that is billed: for a push, for each table of a query, and for a spell of an instance's time. */
export const LEAST = { deliveredBytes: 1000, queriedBytes: 10 * 2 ** 20, instanceMs: 100 };
