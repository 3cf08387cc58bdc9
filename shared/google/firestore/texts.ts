// Documents that hold one small text, which every instance reads and replaces only if it is unchanged.
import type { SharedText } from '../../dedupe/stores.js';
import { Outage } from '../../errors.js';
import { describeStatus } from '../rpc.js';
import { textFields, textOf } from './documents.js';
import { ABSENT, type Firestore } from './firestore.js';

/** `what` names the text in an error. */
export function sharedText(firestore: Firestore, path: string, field: string, what: string): SharedText {
  return {
    async read() {
      const [document] = await firestore.get([path]);
      return document && { text: textOf(document, field), version: document.version };
    },

    async write(text, replaces) {
      const write = { path, fields: textFields(field, text), expects: replaces ?? ABSENT };
      for (const result of await firestore.write([write])) {
        if ('version' in result) return true;
        if (!result.lost) throw new Outage(`Firestore did not write ${what}: ${describeStatus(result.status)}`);
      }
      return false;
    },
  };
}

/** `streams/<stream>/settings/<name>`. It is apart from the remembered rules, which earlier releases write whole. */
export function streamSetting(firestore: Firestore, stream: string, name: string): SharedText {
  return sharedText(firestore, `${firestore.streamPath(stream)}/settings/${name}`, 'text', `${name} of ${stream}`);
}
