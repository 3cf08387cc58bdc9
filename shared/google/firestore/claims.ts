import { StoredClaims } from '../claims/stored-claims.js';
import type { Firestore } from './firestore.js';
import { FirestoreStorage } from './storage.js';

/** A stream's claims in one given database, whatever store is on record. */
export class FirestoreClaims extends StoredClaims {
  constructor(firestore: Firestore, stream: string) {
    const storage = new FirestoreStorage(firestore, stream);
    super({ storage: () => Promise.resolve(storage) });
  }
}
