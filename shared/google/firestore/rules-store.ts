import { status } from '@grpc/grpc-js';
import { COLLECTIONS } from '../../config/names.js';
import type { RulesStore } from '../../dedupe/stores.js';
import { Outage } from '../../errors.js';
import { rulesFields, rulesOf } from './documents.js';
import { ABSENT, type Firestore } from './firestore.js';
import { describeStatus } from '../rpc.js';

export function firestoreRules(firestore: Firestore): RulesStore {
  return {
    async read(stream) {
      const [document] = await firestore.get([firestore.streamPath(stream)]);
      return document && { text: rulesOf(document), version: document.version };
    },

    async write(stream, text, replaces) {
      const write = { path: firestore.streamPath(stream), fields: rulesFields(text), expects: replaces ?? ABSENT };
      for (const result of await firestore.write([write])) {
        if ('version' in result) return true;
        if (!result.lost && result.status.code !== status.ABORTED) {
          throw new Outage(`Firestore did not write the rules of ${stream}: ${describeStatus(result.status)}`);
        }
      }
      return false;
    },

    async list() {
      const documents = await firestore.query(firestore.root, { from: [{ collectionId: COLLECTIONS.streams }] });
      return new Map(documents.map((document) => [document.id, rulesOf(document)]));
    },
  };
}
