// The promises, checked at each step and at the end. It judges from the records as they were sent, and uses none of
// the product's keys, fingerprints or ranks.
import assert from 'node:assert/strict';

const LOSING = ['duplicate', 'conflict', 'superseded'];

export class Auditor {
  /** By delivery: every record that was handed to an instance. */
  #sent = new Map();
  #acknowledged = new Set();
  #everAppended = [];
  /** Hashes of keys that may have extra rows, since an append landed after its lease. */
  #lateKeys = new Set();
  /** Hashes of keys whose claim has had its rank raised, and of those where the cloud may since have lost it. */
  #raisedKeys = new Set();
  #forgottenKeys = new Set();

  constructor(stream) {
    this.stream = stream;
  }

  watch(cloud) {
    this.cloud = cloud;
  }

  #deliveriesOf({ id, publishedAtMs, records }) {
    const time = new Date(publishedAtMs).toISOString().replace('Z', '000Z');
    return records.map((record, position) => ({
      delivery: `${time}/${id.padStart(20, '0')}/${String(position).padStart(10, '0')}`,
      record,
      publishedAtMs,
      arrival: [publishedAtMs, Number(id), position],
    }));
  }

  sending(message) {
    for (const copy of this.#deliveriesOf(message)) this.#sent.set(copy.delivery, copy);
  }

  /** Nothing lost: an acknowledged record is durable already. */
  acknowledged(message) {
    for (const { delivery } of this.#deliveriesOf(message)) {
      const isStored = [...this.cloud.rows, ...this.cloud.ledger].some((row) => row._delivery === delivery);
      assert(isStored, `lost: ${delivery} was acknowledged, and is in neither the table nor the ledger`);
      this.#acknowledged.add(delivery);
    }
  }

  landingLate(rows) {
    for (const row of rows) this.#lateKeys.add(row._key);
  }

  claiming(key, { rank, delivery }) {
    if (rank && !rank.endsWith(delivery)) this.#raisedKeys.add(key);
  }

  expiring(key) {
    if (this.#raisedKeys.has(key)) this.#forgottenKeys.add(key);
  }

  /** One row per key: a row is added only as a better version than all before it. */
  appending(row) {
    const copy = this.#sent.get(row._delivery);
    assert.deepEqual(JSON.parse(row._payload), copy.record);
    assert(!this.#isLate(copy) || this.stream.late === 'check', `the late record ${row._delivery} was kept`);
    if (this.stream.forward) {
      const isForwarded = this.cloud.forwarded.some(
        ({ data, attributes }) => `${data}` === row._payload && attributes.firstseen_key === row._key,
      );
      assert(isForwarded, `lost: ${row._delivery} has a row, and was not forwarded`);
    }
    const earlier = this.#everAppended
      .filter(({ _key }) => _key === row._key)
      .map((other) => this.#sent.get(other._delivery));
    this.#everAppended.push(row);
    const mayBeExtra = this.#lateKeys.has(row._key) || (copy.record.id === 'far' && this.stream.windowMs !== Infinity);
    if (mayBeExtra || earlier.length === 0) return;
    const isNews = earlier.every((other) => this.#beats(copy, other)) && !this.#isSameVersion(copy, earlier.at(-1));
    assert(isNews, `doubled: ${row._delivery} is a second row for ${copy.record.id}`);
  }

  /** A copy is dropped only once its winner is durable; and backlog changes nothing about lateness. */
  ledgering(entry) {
    const copy = this.#sent.get(entry._delivery);
    const isDroppedLate = this.stream.late === 'drop' && copy.record.id !== undefined && this.#isLate(copy);
    assert.equal(entry._reason === 'late', isDroppedLate, `${entry._delivery} was dropped as ${entry._reason}`);
    if (entry._reason === 'rejected') this.#forgottenKeys.add(entry._key);
    if (LOSING.includes(entry._reason)) {
      const winners = this.cloud.rowsOf(entry._key).map((row) => this.#sent.get(row._delivery));
      const hasWinner = winners.some((winner) => this.#compareOrder(copy, winner) <= 0);
      assert(hasWinner, `lost: ${entry._delivery} was dropped as ${entry._reason} with no winner in the table`);
    }
  }

  deleting(row) {
    assert(
      this.cloud.ledger.some((entry) => entry._row_id === row._row_id),
      `lost: a row was deleted before it was copied`,
    );
    assert.notEqual(this.cloud.rowsOf(row._key)[0], row, 'lost: the best row of a key was deleted');
  }

  /** After the backlog has drained and a last reconciliation has run. Returns the account that it should give. */
  finish({ hadFaults }) {
    const { rows, ledger, deadLetters, forwarded } = this.cloud;
    assert.equal(
      rows.length,
      new Set(rows.map((row) => this.#sent.get(row._delivery).record.id)).size,
      'doubled after reconciliation',
    );
    if (this.stream.forward && !hadFaults)
      assert.equal(forwarded.length, this.#everAppended.length, 'forwarded again with no fault');

    const contents = [...rows, ...ledger]
      .flatMap(({ _payload }) => _payload ?? [])
      .concat(deadLetters.map(({ data }) => `${data}`));
    const kept = new Set(contents.map((text) => contentOf(JSON.parse(text))));
    const refused = new Set(
      ledger.filter(({ _reason }) => !LOSING.includes(_reason)).map(({ _delivery }) => _delivery),
    );
    for (const delivery of this.#acknowledged) {
      const copy = this.#sent.get(delivery);
      assert(kept.has(contentOf(copy.record)), `lost: the content of ${delivery} is stored nowhere`);
      if (!refused.has(delivery)) this.#checkCurrent(copy);
    }
    return this.#account();
  }

  #checkCurrent(copy) {
    const row = this.cloud.rows.find(({ _delivery }) => this.#sent.get(_delivery).record.id === copy.record.id);
    assert(row, `lost: ${copy.record.id} has no row`);
    const winner = this.#sent.get(row._delivery);
    assert(this.#compareOrder(copy, winner) <= 0, `the current row of ${copy.record.id} is not its best`);
    // A raised rank lives in the claim alone, so ties go by the rows' own deliveries once that is gone.
    if (this.#raisedKeys.has(row._key) && (this.#forgottenKeys.has(row._key) || this.#lateKeys.has(row._key))) return;
    const deliveries = [...this.#sent.values()].filter((other) => this.#isSameVersion(other, winner));
    assert(
      deliveries.some((other) => !this.#beats(copy, other)),
      `the tie for ${copy.record.id} went the wrong way`,
    );
  }

  /** Each delivery once: all that were acknowledged, and none that was not sent, with its own amount. */
  #account() {
    const stored = new Map([...this.cloud.ledger, ...this.cloud.rows].map((row) => [row._delivery, row]));
    for (const delivery of this.#acknowledged) assert(stored.has(delivery), `lost: the account lacks ${delivery}`);
    for (const [delivery, { amount }] of stored) {
      // An entry that the ledger refused at first is stored without its columns.
      if (amount !== null) assert.equal(Number(amount), this.#sent.get(delivery).record.amount);
    }
    const keptAmount = this.cloud.rows.reduce((sum, row) => sum + this.#sent.get(row._delivery).record.amount, 0);
    return { received: stored.size, kept: this.cloud.rows.length, keptAmount };
  }

  #eventMs({ record, publishedAtMs }) {
    return this.stream.time ? Date.parse(record.t) : publishedAtMs;
  }

  #isLate(copy) {
    return this.#eventMs(copy) < copy.publishedAtMs - this.stream.windowMs;
  }

  #signed(difference) {
    return { first: 0, earliest: -1, latest: 1 }[this.stream.keep] * difference;
  }

  /** Above zero if `a` has the better `orderBy` value. */
  #compareOrder(a, b) {
    return this.#signed(this.stream.orderBy === 'n' ? a.record.n - b.record.n : this.#eventMs(a) - this.#eventMs(b));
  }

  #beats(a, b) {
    const byArrival = a.arrival.map((part, index) => part - b.arrival[index]).find(Boolean) ?? 0;
    return (this.#compareOrder(a, b) || this.#signed(byArrival)) > 0;
  }

  #isSameVersion(a, b) {
    return contentOf(a.record) === contentOf(b.record) && this.#compareOrder(a, b) === 0;
  }
}

const contentOf = ({ id, n, amount }) => `${id} ${n} ${amount}`;
