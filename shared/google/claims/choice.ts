// Which store holds a stream's claims. The dedupe function records its store in Firestore, beside the remembered
// rules, and commands read it there. A stream with no record has only ever used the default.
import { Outage } from '../../errors.js';
import { BigtableStorage } from '../bigtable/storage.js';
import type { Clients } from '../clients.js';
import { FirestoreStorage } from '../firestore/storage.js';
import { Firestore } from '../firestore/firestore.js';
import { streamSetting } from '../firestore/texts.js';
import { DEFAULT_CLAIM_STORE, enterpriseDatabaseName, parseClaimStoreKind, type ClaimStoreKind } from './kinds.js';
import type { ClaimStorage } from './storage.js';
import type { ClaimLocation } from './stored-claims.js';

export interface Choice {
  store: ClaimStoreKind;
  /** The stores that it had before, which may still hold receipts. */
  earlier: ClaimStoreKind[];
  /** Claims are not copied, so `store` knows nothing of the keys that were claimed before this time. */
  movedAtMs?: number;
}

const SETTING = 'claim-store';
const MAX_ATTEMPTS = 10;

/** How often a running instance checks that the record still names its store. */
const RECHECK_MS = 10 * 60_000;

export function storageOf(clients: Clients, kind: ClaimStoreKind, stream: string, timeoutMs?: number): ClaimStorage {
  switch (kind) {
    case 'firestore':
      return new FirestoreStorage(new Firestore(clients, timeoutMs), stream);
    case 'firestore-enterprise': {
      const database = enterpriseDatabaseName(clients.deployment.name);
      return new FirestoreStorage(new Firestore(clients, timeoutMs, database), stream);
    }
    case 'bigtable':
      return new BigtableStorage(clients, stream, timeoutMs);
  }
}

export async function readChoice(firestore: Firestore, stream: string): Promise<Choice> {
  return parseChoice((await streamSetting(firestore, stream, SETTING).read())?.text);
}

function parseChoice(text: string | undefined): Choice {
  if (text === undefined) return { store: DEFAULT_CLAIM_STORE, earlier: [] };
  const stored = JSON.parse(text) as Choice;
  return { ...stored, store: parseClaimStoreKind(stored.store) };
}

/** Makes the record name `store`, and returns it. */
async function recordChoice(firestore: Firestore, stream: string, store: ClaimStoreKind): Promise<Choice> {
  const setting = streamSetting(firestore, stream, SETTING);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const stored = await setting.read();
    const before = parseChoice(stored?.text);
    if (before.store === store) return before;

    const isNewStream = !stored && (await new FirestoreStorage(firestore, stream).claimRange('0', 1)).length === 0;
    const earlier = [before.store, ...before.earlier].filter((kind) => kind !== store);
    const next: Choice = isNewStream ? { store, earlier: [] } : { store, earlier, movedAtMs: Date.now() };
    if (await setting.write(JSON.stringify(next), stored?.version)) return next;
  }
  throw new Outage(`the record of the claim store of ${stream} keeps changing`);
}

/** The store that a dedupe function was deployed with. */
export class ChosenStore implements ClaimLocation {
  movedAtMs?: number;
  private readonly firestore: Firestore;
  private readonly claims: ClaimStorage;
  private recordedAtMs = 0;

  private constructor(
    clients: Clients,
    private readonly kind: ClaimStoreKind,
    private readonly stream: string,
  ) {
    this.firestore = new Firestore(clients);
    this.claims = storageOf(clients, kind, stream);
  }

  static async open(clients: Clients, kind: ClaimStoreKind, stream: string): Promise<ChosenStore> {
    // First, so that a function that lacks the client does not send commands to a store that it cannot use.
    if (kind === 'bigtable') await clients.bigtable();
    const store = new ChosenStore(clients, kind, stream);
    await store.record();
    return store;
  }

  storage(): Promise<ClaimStorage> {
    // During a rollout, an instance of the old revision can start last and put its own store on record. Batches do not
    // wait for the check, and if it fails the next one will do.
    if (Date.now() - this.recordedAtMs > RECHECK_MS) this.record().catch(() => undefined);
    return Promise.resolve(this.claims);
  }

  private async record(): Promise<void> {
    this.recordedAtMs = Date.now();
    this.movedAtMs = (await recordChoice(this.firestore, this.stream, this.kind)).movedAtMs;
  }
}
