// Reads by ranges of document ids, which need no index.
import { COLLECTIONS } from '../../config/names.js';
import type { SeenSet } from '../../reconcile/run.js';
import { FirestoreClaims } from './claims.js';
import { claimOf, receiptOf } from './documents.js';
import type { Firestore } from './firestore.js';

const BY_ID = [{ field: { fieldPath: '__name__' }, direction: 'ASCENDING' }];

/** `before` puts the cursor just before the document, and otherwise just after it. */
const cursor = (referenceValue: string, before: boolean) => ({ values: [{ referenceValue }], before });

export function firestoreSeenSet(firestore: Firestore, stream: string): SeenSet {
  const range = (collectionId: string, limit: number, cursors: object) =>
    firestore.query(firestore.streamPath(stream), {
      from: [{ collectionId }],
      orderBy: BY_ID,
      limit: { value: limit },
      ...cursors,
    });
  return {
    claims: new FirestoreClaims(firestore, stream),
    async receipts(after, before, limit) {
      const documents = await range(COLLECTIONS.receipts, limit, {
        startAt: cursor(firestore.receiptPath(stream, after), false),
        endAt: cursor(firestore.receiptPath(stream, before), true),
      });
      return documents.map(receiptOf);
    },
    async claimRange(fromKey, limit) {
      const startAt = cursor(firestore.claimPath(stream, fromKey), true);
      const documents = await range(COLLECTIONS.claims, limit, { startAt });
      return documents.map((document) => ({ ...claimOf(document), key: document.id }));
    },
  };
}
