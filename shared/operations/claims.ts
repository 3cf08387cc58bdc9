import type { Claim, ClaimStore, ClaimWrite } from '../dedupe/stores.js';
import { Outage } from '../errors.js';
import { slices } from '../reconcile/check.js';

/** Gives the claim to write in place of this one, or undefined to leave it. */
export type ClaimChange = (claim: Claim, about: { key: string; isVouched: boolean }) => Claim | undefined;

const CLAIMS_PER_CALL = 500;
const MAX_ATTEMPTS = 5;

/** Changes the claims that `keys` have. One that a batch replaces meanwhile is read and changed again. */
export async function changeClaims(store: ClaimStore, keys: readonly string[], change: ClaimChange): Promise<void> {
  for (const slice of slices(keys, CLAIMS_PER_CALL)) {
    let left: readonly string[] = slice;
    for (let attempt = 0; left.length > 0; attempt++) {
      if (attempt === MAX_ATTEMPTS) throw new Outage(`the claim of the key ${left[0]} keeps changing`);
      left = await tryChange(store, left, change);
    }
  }
}

/** Returns the keys whose write lost. */
async function tryChange(store: ClaimStore, keys: readonly string[], change: ClaimChange): Promise<string[]> {
  const claims = await store.read(keys);
  const batches = new Set([...claims.values()].map(({ batch }) => batch).filter(Boolean));
  const receipts = await store.readReceipts([...batches]);
  const writes: ClaimWrite[] = [];
  for (const [key, { version, ...claim }] of claims) {
    const changed = change(claim, { key, isVouched: receipts.get(claim.batch)?.has(key) === true });
    if (changed) writes.push({ key, claim: changed, replaces: version });
  }
  if (writes.length === 0) return [];
  const written = await store.write(writes);
  const hasLost = ({ key, claim }: ClaimWrite) => {
    const now = written.get(key);
    return now !== undefined && (now.batch !== claim.batch || now.erased !== claim.erased);
  };
  return writes.filter(hasLost).map(({ key }) => key);
}
