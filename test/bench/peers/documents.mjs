import { Firestore } from '@google-cloud/firestore';
import { status } from '@grpc/grpc-js';
import { databaseName } from '../../../dist/shared/config/names.js';

const REFUSALS = [status.ALREADY_EXISTS, status.FAILED_PRECONDITION];

/** A peer's collection, through Google's Firestore client with its default retries. */
export class Documents {
  #collection;
  #counts;

  constructor({ project, name }, counts = { writes: 0, refused: 0, reads: 0 }) {
    // The client opens a channel for each 100 calls, and by default would close and reopen them as the load moves.
    const settings = { projectId: project, databaseId: databaseName(name), maxIdleChannels: 5 };
    this.#collection = new Firestore(settings).collection('seen');
    this.#counts = counts;
  }

  /** False if it exists. */
  create(id, fields) {
    return this.#write(this.#document(id).create(fields));
  }

  /** False if it has changed since `snapshot`. */
  replace(snapshot, fields) {
    return this.#write(snapshot.ref.update(fields, { lastUpdateTime: snapshot.updateTime }));
  }

  set(id, fields) {
    return this.#write(this.#document(id).set(fields));
  }

  delete(id) {
    return this.#write(this.#document(id).delete());
  }

  get(id) {
    this.#counts.reads++;
    return this.#document(id).get();
  }

  #document(id) {
    return this.#collection.doc(encodeURIComponent(id));
  }

  async #write(writing) {
    try {
      await writing;
    } catch (error) {
      if (!REFUSALS.includes(error.code)) throw error;
      this.#counts.refused++;
      return false;
    }
    this.#counts.writes++;
    return true;
  }
}
