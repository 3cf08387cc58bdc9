import { standingOfRow } from '../../dist/shared/tables/rows.js';

const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
const within = (spans, row) => !spans || spans.some(({ from, to }) => row._event_time >= from && row._event_time < to);

/** What Firestore, BigQuery and the topics hold for one stream. Each method is one atomic step. */
export class Cloud {
  claims = new Map();
  receipts = new Map();
  /** The remembered rules, and what lookups have spent. */
  texts = new Map();
  rows = [];
  ledger = [];
  forwarded = [];
  deadLetters = [];
  #versions = 0;

  /** `observer` hears of each change before it is made. */
  constructor(stream, observer = {}) {
    this.stream = stream;
    this.observer = observer;
  }

  writeClaim({ key, claim, replaces }) {
    if (this.claims.get(key)?.version !== replaces) return;
    this.observer.claiming?.(key, claim);
    this.claims.set(key, { ...claim, version: String(++this.#versions) });
  }

  writeText(name, text, replaces) {
    if (this.texts.get(name)?.version !== replaces) return false;
    this.texts.set(name, { text, version: String(++this.#versions) });
    return true;
  }

  readClaims(keys) {
    return new Map(keys.filter((key) => this.claims.has(key)).map((key) => [key, this.claims.get(key)]));
  }

  readReceipts(batches) {
    return new Map(
      batches.filter((id) => this.receipts.has(id)).map((id) => [id, new Set(this.receipts.get(id).keys)]),
    );
  }

  /** TTL: deletes those expired documents that `isChosen`, and returns how many. */
  expire(nowMs, isChosen = () => true) {
    let deleted = 0;
    for (const documents of [this.claims, this.receipts]) {
      for (const [id, { expireAtMs }] of documents) {
        if (expireAtMs > nowMs || !isChosen()) continue;
        if (documents === this.claims) this.observer.expiring?.(id);
        documents.delete(id);
        deleted++;
      }
    }
    return deleted;
  }

  forward(messages) {
    for (const message of messages) {
      this.observer.forwarding?.(message);
      this.forwarded.push(message);
    }
  }

  appendRows(rows) {
    for (const row of rows) {
      this.observer.appending?.(row);
      this.rows.push(row);
    }
  }

  appendEntries(entries) {
    for (const entry of entries) {
      this.observer.ledgering?.(entry);
      this.ledger.push(entry);
    }
  }

  /** In the order of the `_current` view. */
  rowsOf(key) {
    const { keep } = this.stream;
    const order = (a, b) =>
      keep === 'first'
        ? compare(a._claimed_at, b._claimed_at)
        : compare(a._rank, b._rank) * (keep === 'latest' ? -1 : 1);
    return this.rows.filter((row) => row._key === key).sort((a, b) => order(a, b) || compare(a._row_id, b._row_id));
  }

  keys() {
    return [...new Set(this.rows.map((row) => row._key))].sort();
  }

  lookUp(keys, spans) {
    const found = keys.flatMap((key) => this.rowsOf(key).find((row) => within(spans, row)) ?? []);
    return new Map(found.map((row) => [row._key, standingOfRow(row)]));
  }

  copyToLedger(rowIds, reason, droppedAt) {
    const rows = this.rows.filter((row) => rowIds.includes(row._row_id));
    this.appendEntries(
      rows.map((row) => ({
        ...row,
        _reason: reason,
        _dropped_at: droppedAt,
        _payload: reason === 'duplicate' ? null : row._payload,
      })),
    );
  }

  deleteRows(rowIds) {
    for (const row of this.rows) if (rowIds.includes(row._row_id)) this.observer.deleting?.(row);
    this.rows = this.rows.filter((row) => !rowIds.includes(row._row_id));
  }
}
