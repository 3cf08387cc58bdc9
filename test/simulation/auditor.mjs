// The promises, checked at each step and at the end against the reference. The two documented ways to an extra row
// excuse only the rows that they touch: see `#rivals`.
import assert from 'node:assert/strict';
import { contentOf } from './reference.mjs';

const LOSING = ['duplicate', 'conflict', 'superseded'];

export class Auditor {
  /** By delivery: every record that was handed to an instance. */
  #sent = new Map();
  #acknowledged = new Set();
  #appendedRows = 0;
  /**
   * By key hash, the rows that the next row must beat. A row is left out only if it landed after its lease, or if the
   * key's claim expired and was made again for a copy beyond the window.
   */
  #rivals = new Map();
  /** Key hashes whose claim took a better rank than its row has, and those whose claim may since have lost it. */
  #reranked = new Set();
  #unsureOfRank = new Set();

  /** `safeLeaseMs` is a lease less the most that a clock may be ahead. */
  constructor(reference, clock, safeLeaseMs) {
    this.reference = reference;
    this.clock = clock;
    this.safeLeaseMs = safeLeaseMs;
  }

  watch(cloud) {
    this.cloud = cloud;
  }

  sending(message) {
    for (const copy of this.reference.copiesIn(message)) this.#sent.set(copy.delivery, copy);
  }

  /** Nothing lost: an acknowledged record is durable already. */
  acknowledged(message) {
    const stored = new Set([...this.cloud.rows, ...this.cloud.ledger].map((row) => row._delivery));
    for (const { delivery } of this.reference.copiesIn(message)) {
      assert(stored.has(delivery), `lost: ${delivery} was acknowledged, and is in neither the table nor the ledger`);
      this.#acknowledged.add(delivery);
    }
  }

  claiming(key, { rank, delivery }) {
    if (rank && !rank.endsWith(delivery)) this.#reranked.add(key);
    if (this.cloud.claims.has(key) || !this.#rivals.has(key)) return;
    // The key had rows, so its claim has expired. A claim for a row that a lookup found does not say which copy asked.
    const claimed = this.#sent.get(delivery);
    const rows = this.cloud.rowsOf(key);
    const isForRow = rows.some((row) => row._delivery === delivery);
    const askers = isForRow ? [...this.#sent.values()].filter((copy) => copy.key === claimed.key) : [claimed];
    const isNear = (row) =>
      askers.every(({ eventMs }) => Math.abs(this.#copyIn(row).eventMs - eventMs) <= this.reference.reachMs);
    const isStillKnown = (row) => rows.includes(row) && (row._delivery === delivery || isNear(row));
    this.#rivals.set(key, this.#rivals.get(key).filter(isStillKnown));
  }

  expiring(key) {
    this.#unsureOfRank.add(key);
  }

  /** Only winners are forwarded: the record holds its key's claim, and is news. */
  forwarding({ data, attributes }) {
    const key = attributes.firstseen_key;
    const copy = this.#sent.get(this.cloud.claims.get(key)?.delivery);
    assert.equal(`${data}`, JSON.stringify(copy?.record), `doubled: ${data} was forwarded without its claim`);
    assert(this.#isNews(key, copy), `doubled: ${copy.delivery} was forwarded, and is no winner`);
  }

  /** One row per key: a row is added only as a better version than all before it. */
  appending(row) {
    const { reference } = this;
    const copy = this.#copyIn(row);
    assert.deepEqual(JSON.parse(row._payload), copy.record);
    assert.equal(row._deleted === true, copy.record.op === 'delete', `${row._delivery} is wrongly marked as a delete`);
    assert(reference.droppedAsLate(copy).includes(false), `the late record ${row._delivery} was kept`);
    if (reference.rules.forward) {
      const isForwarded = this.cloud.forwarded.some(
        ({ data, attributes }) => `${data}` === row._payload && attributes.firstseen_key === row._key,
      );
      assert(isForwarded, `lost: ${row._delivery} has a row, and was not forwarded`);
    }
    this.#appendedRows++;
    if (this.clock.nowMs >= Number(row._claimed_at / 1000n) + this.safeLeaseMs) {
      this.#unsureOfRank.add(row._key);
      return;
    }
    assert(this.#isNews(row._key, copy), `doubled: ${row._delivery} is a second row for ${copy.key}`);
    this.#rivals.set(row._key, [...(this.#rivals.get(row._key) ?? []), row]);
  }

  /** A copy is dropped only once its winner is durable; and a backlog changes nothing about lateness. */
  ledgering(entry) {
    const { reference } = this;
    const copy = this.#copyIn(entry);
    if (entry._detail?.startsWith('the lookup budget')) {
      const ageMs = Number(entry._dropped_at / 1000n) - copy.eventMs;
      assert(ageMs > reference.freshMs, `the fresh record ${entry._delivery} was dropped for the lookup budget`);
      this.#unsureOfRank.add(entry._key);
      return;
    }
    const isLate = entry._reason === 'late';
    assert(reference.droppedAsLate(copy).includes(isLate), `${entry._delivery} was dropped as ${entry._reason}`);
    if (!LOSING.includes(entry._reason)) {
      this.#unsureOfRank.add(entry._key);
      return;
    }
    const hasWinner = this.cloud.rowsOf(entry._key).some((row) => this.#isAsGood(this.#copyIn(row), copy));
    assert(hasWinner, `lost: ${entry._delivery} was dropped as ${entry._reason} with no winner in the table`);
  }

  deleting(row) {
    const isCopied = this.cloud.ledger.some((entry) => entry._row_id === row._row_id);
    assert(isCopied, 'lost: a row was deleted before it was copied');
    const [best] = this.cloud.rowsOf(row._key);
    assert.notEqual(best, row, 'lost: the best row of a key was deleted');
    // The row that stays may be beyond the window of this one, where a lookup for this one's copies cannot find it.
    const rivals = this.#rivals.get(row._key) ?? [];
    const isFar = Math.abs(this.#copyIn(best).eventMs - this.#copyIn(row).eventMs) > this.reference.reachMs;
    if (isFar && !rivals.includes(best))
      this.#rivals.set(
        row._key,
        rivals.filter((rival) => rival !== row),
      );
  }

  /** After the backlog has drained and a last reconciliation has run. Returns the account that it should give. */
  finish({ hadFaults }) {
    const { rows, ledger, deadLetters, forwarded } = this.cloud;
    const keys = new Set(rows.map((row) => this.#copyIn(row).key));
    assert.equal(rows.length, keys.size, 'doubled after reconciliation');
    if (this.reference.rules.forward && !hadFaults) {
      assert.equal(forwarded.length, this.#appendedRows, 'forwarded again with no fault');
    }

    const payloads = [...rows, ...ledger].flatMap(({ _payload }) => _payload ?? []);
    const texts = [...payloads, ...deadLetters.map(({ data }) => `${data}`)];
    const contents = new Set(texts.map((text) => contentOf(JSON.parse(text))));
    const setAside = new Set(ledger.filter(({ _reason }) => !LOSING.includes(_reason)).map((row) => row._delivery));
    for (const delivery of this.#acknowledged) {
      const copy = this.#sent.get(delivery);
      assert(contents.has(contentOf(copy.record)), `lost: the content of ${delivery} is stored nowhere`);
      if (!setAside.has(delivery)) this.#checkCurrent(copy);
    }
    return this.#account();
  }

  /** This also shows that no older change revives a deleted key, as a delete's row says that it is one. */
  #checkCurrent(copy) {
    const row = this.cloud.rows.find((each) => this.#copyIn(each).key === copy.key);
    assert(row, `lost: ${copy.key} has no row`);
    const winner = this.#copyIn(row);
    // A rank that only the claim held is gone with the claim, and rows then go by their own deliveries.
    const mayHaveLostRank = this.#reranked.has(row._key) && this.#unsureOfRank.has(row._key);
    const { orderBy, time } = this.reference.rules;
    if (mayHaveLostRank && !orderBy && !time) return;
    assert(this.#isAsGood(winner, copy), `the current row of ${copy.key} is not its best`);
    if (mayHaveLostRank) return;
    const isUnbeaten = this.#deliveriesOfVersion(winner).some((other) => !this.reference.beats(copy, other));
    assert(isUnbeaten, `the tie for ${copy.key} went the wrong way`);
  }

  /** Each delivery once: all that were acknowledged, and none that was not sent, with its own amount. */
  #account() {
    const { rows, ledger } = this.cloud;
    const stored = new Map([...ledger, ...rows].map((row) => [row._delivery, row]));
    for (const delivery of this.#acknowledged) assert(stored.has(delivery), `lost: the account lacks ${delivery}`);
    for (const [delivery, { amount }] of stored) {
      // An entry that the ledger refused at first is stored without its columns.
      if (amount !== null) assert.equal(Number(amount), this.#sent.get(delivery).record.amount);
    }
    const keptAmount = rows.reduce((sum, row) => sum + this.#copyIn(row).record.amount, 0);
    return { received: stored.size, kept: rows.length, keptAmount };
  }

  /** A version competes with the best of its deliveries, and needs no row if it has the last one. */
  #isNews(key, copy) {
    const { reference } = this;
    const rivals = (this.#rivals.get(key) ?? []).map((row) => this.#copyIn(row));
    if (rivals.length === 0) return true;
    const hasRow = reference.knowsVersionsAgain && reference.isSameVersion(copy, rivals.at(-1));
    // A row that landed late may stand between the two.
    if (hasRow && !this.#unsureOfRank.has(key)) return false;
    const deliveries = hasRow ? [copy] : this.#deliveriesOfVersion(copy);
    return deliveries.some((delivery) => rivals.every((rival) => reference.beats(delivery, rival)));
  }

  #isAsGood(winner, copy) {
    return this.#deliveriesOfVersion(winner).some((other) => this.reference.compareOrder(copy, other) <= 0);
  }

  #deliveriesOfVersion(copy) {
    return [...this.#sent.values()].filter((other) => this.reference.isSameVersion(other, copy));
  }

  #copyIn(row) {
    return this.#sent.get(row._delivery);
  }
}
