// The stores that can hold claims and receipts, and their resources' names. It imports no SDK, so `build` can use it.
import { UsageError } from '../../errors.js';
import { quoted } from '../../text.js';

export const CLAIM_STORE_KINDS = ['firestore', 'firestore-enterprise', 'bigtable'] as const;

export type ClaimStoreKind = (typeof CLAIM_STORE_KINDS)[number];

export const DEFAULT_CLAIM_STORE: ClaimStoreKind = 'firestore';

/** The environment variable that tells the dedupe function which store to use. */
export const CLAIMS_VARIABLE = 'FIRSTSEEN_CLAIMS';

export function parseClaimStoreKind(text: string): ClaimStoreKind {
  const kind = CLAIM_STORE_KINDS.find((each) => each === text);
  if (kind) return kind;
  throw new UsageError(`the claim store must be one of ${CLAIM_STORE_KINDS.join(', ')}, not ${quoted(text)}`);
}

/** A database cannot change its edition, so Enterprise gets its own, beside the one with the remembered rules. */
export const enterpriseDatabaseName = (deployment: string): string => `${deployment}-claims`;

export const bigtableInstanceName = (deployment: string): string => `${deployment}-claims`;

/** One table holds the claims and receipts of every stream. */
export const BIGTABLE_TABLE = 'claims';
export const BIGTABLE_FAMILY = 'state';

/** Each cell is stamped with the time at which it expires, so the family keeps cells for only this long after it. */
export const BIGTABLE_MAX_AGE_SECONDS = 1;

/** An optional peer dependency. */
export const BIGTABLE_PACKAGE = '@google-cloud/bigtable';
