// Finds keys that a receipt vouches for and the table lacks, and makes their claims lapse.
//
// A receipt is written after its rows are durable, so reading the receipt first and the table second cannot mistake
// a row in flight for a lost one. The same order holds for each claim that is made to lapse.
import { batchIdFloor, SHARDS } from '../dedupe/batch-id.js';
import { daysAround, mergeSpans } from '../dedupe/spans.js';
import type { ClaimStore, ClaimWrite, Receipt, StoredClaim } from '../dedupe/stores.js';
import type { Span } from '../tables/lookup.js';
import { formatTime, MAX_MICROS, msOf } from '../records/time.js';
import { counted } from '../text.js';
import { slices, type Result, type Scope } from './check.js';

export interface CompleteStores {
  claims: Pick<ClaimStore, 'read' | 'write' | 'readReceipts'>;
  /** The first `limit` receipts whose ids lie between `after` and `before`, in order of id. */
  receipts(after: string, before: string, limit: number): Promise<Pick<Receipt, 'batch' | 'keys'>[]>;
  /** Those of `keys` that have no row within `spans`, or anywhere if they are undefined. */
  absent(keys: readonly string[], spans: readonly Span[] | undefined): Promise<string[]>;
}

/** The event time and the delivery are there if a claim or a ledger entry still tells them. */
export interface MissingKey {
  key: string;
  eventTime?: string;
  delivery?: string;
}

export interface CompleteDetails {
  checked: number;
  missing: number;
  /** How many claims this run made lapse. */
  lapsed: number;
  /** The first of the missing keys. */
  keys: MissingKey[];
}

export const MAX_MISSING_KEYS = 1000;

/** A round bounds memory, and reads the table once. */
const LIMITS = { receiptsPerPage: 500, keysPerRound: 500_000, claimsPerCall: 500 };

export async function checkComplete(
  stores: CompleteStores,
  scope: Scope,
  limits = LIMITS,
): Promise<Result<CompleteDetails>> {
  const details: CompleteDetails = { checked: 0, missing: 0, lapsed: 0, keys: [] };
  const missing = new Set<string>();
  let isCutShort = false;
  for await (const round of rounds(stores, scope, limits)) {
    const { keys } = round;
    isCutShort = round.isCutShort;
    if (keys.length === 0) continue;
    details.checked += keys.length;
    const recent = scope.since === undefined ? undefined : [{ from: daysAround(scope.since, 0).from, to: MAX_MICROS }];
    const suspects = (await stores.absent(keys, recent)).filter((key) => !missing.has(key));
    if (suspects.length === 0) continue;

    const { claims, vouched } = await readClaims(stores, suspects, limits.claimsPerCall);
    const lost = await confirmAbsent(stores, suspects, claims);
    for (const key of lost) {
      missing.add(key);
      const claim = claims.get(key);
      const known = claim && { eventTime: formatTime(claim.eventTime), delivery: claim.delivery };
      if (details.keys.length < MAX_MISSING_KEYS) details.keys.push({ key, ...known });
    }
    // Any other claim is in flight or has lapsed already, and does not turn a copy away.
    const writes = lost.filter((key) => vouched.has(key)).map((key) => lapse(key, claims.get(key) as StoredClaim));
    for (const slice of scope.dryRun ? [] : slices(writes, limits.claimsPerCall)) {
      const written = await stores.claims.write(slice);
      details.lapsed += slice.filter(({ key }) => written.get(key)?.batch === '').length;
    }
  }
  details.missing = missing.size;
  return resultOf(details, scope, isCutShort);
}

/** Stops at the receipts of the run's start, so that live traffic cannot keep it going. */
async function* rounds(stores: CompleteStores, { since, deadlineMs, runtime }: Scope, limits: typeof LIMITS) {
  const untilMs = runtime.nowMs() + 1;
  // A shard is a random sample of the receipts. Runs that cannot read them all begin at different ones.
  const first = deadlineMs === undefined ? 0 : SHARDS.indexOf(runtime.randomId().charAt(0));
  let keys = new Set<string>();
  for (const shard of [...SHARDS.slice(first), ...SHARDS.slice(0, first)]) {
    let after: string | undefined = batchIdFloor(shard, since === undefined ? 0 : msOf(since));
    while (after !== undefined) {
      if (runtime.nowMs() >= (deadlineMs ?? Infinity)) {
        yield { keys: [...keys], isCutShort: true };
        return;
      }
      const page = await stores.receipts(after, batchIdFloor(shard, untilMs), limits.receiptsPerPage);
      for (const receipt of page) for (const key of receipt.keys) keys.add(key);
      after = page.length < limits.receiptsPerPage ? undefined : page.at(-1)?.batch;
      if (keys.size < limits.keysPerRound) continue;
      yield { keys: [...keys], isCutShort: false };
      keys = new Set();
    }
  }
  yield { keys: [...keys], isCutShort: false };
}

/** A claim may by now name another batch than the receipt that led here, so it is judged by its own receipt. */
async function readClaims({ claims: store }: CompleteStores, keys: string[], perCall: number) {
  const [claims, vouched] = [new Map<string, StoredClaim>(), new Set<string>()];
  for (const slice of slices(keys, perCall)) {
    const read = await store.read(slice);
    const batches = new Set([...read.values()].map(({ batch }) => batch).filter(Boolean));
    const receipts = await store.readReceipts([...batches]);
    for (const [key, claim] of read) {
      claims.set(key, claim);
      if (receipts.get(claim.batch)?.has(key)) vouched.add(key);
    }
  }
  return { claims, vouched };
}

/** Most suspects are late events, which their claims' days find without reading every partition. */
async function confirmAbsent(stores: CompleteStores, keys: string[], claims: Map<string, StoredClaim>) {
  const days = mergeSpans([...claims.values()].map(({ eventTime }) => daysAround(eventTime, 0)));
  const left = days.length > 0 ? await stores.absent(keys, days) : keys;
  return left.length > 0 ? stores.absent(left, undefined) : [];
}

function lapse(key: string, { version, ...claim }: StoredClaim): ClaimWrite {
  return { key, claim: { ...claim, batch: '', leaseUntilMs: 0 }, replaces: version };
}

function resultOf(details: CompleteDetails, { dryRun, since }: Scope, isCutShort: boolean): Result<CompleteDetails> {
  const { checked, missing, lapsed } = details;
  const partly = `Ran out of time after ${counted(checked, 'key')}; firstseen reconcile has no time limit.`;
  if (missing === 0 && isCutShort) {
    // A full run is a second look: unless regular runs were missed, they have checked these receipts.
    return {
      status: since === undefined ? 'skipped' : 'error',
      summary: `${partly} None of those is missing.`,
      details,
    };
  }
  if (missing === 0) {
    return { status: 'passed', summary: `Receipts vouch for ${counted(checked, 'key')}; none is missing.`, details };
  }
  const next = dryRun
    ? 'Run without --dry-run, then have the sender send them again.'
    : `${lapsed > 0 ? `Made ${counted(lapsed, 'claim')} lapse. ` : ''}Have the sender send them again.`;
  const summary = `The table lacks ${counted(missing, 'key')} that receipts vouch for. ${next}${isCutShort ? ` ${partly}` : ''}`;
  return { status: 'failed', summary, details };
}
