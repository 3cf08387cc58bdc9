import { COLLECTIONS } from '../../config/names.js';
import type { RulesStore } from '../../dedupe/stores.js';
import { textOf } from './documents.js';
import type { Firestore } from './firestore.js';
import { sharedText } from './texts.js';

const FIELD = 'rules';

export function firestoreRules(firestore: Firestore): RulesStore {
  const rulesOf = (stream: string) =>
    sharedText(firestore, firestore.streamPath(stream), FIELD, `the rules of ${stream}`);
  return {
    read: (stream) => rulesOf(stream).read(),
    write: (stream, text, replaces) => rulesOf(stream).write(text, replaces),
    async list() {
      const documents = await firestore.query(firestore.root, { from: [{ collectionId: COLLECTIONS.streams }] });
      return new Map(documents.map((document) => [document.id, textOf(document, FIELD)]));
    },
  };
}
