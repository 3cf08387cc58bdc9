// What the claim protocol and reconciliation count on, asked of every backend alike.
//
// `create(rules, { needsTables })` gives `{ backend, warehouse, forwarded }` for an empty deployment of `rules`, and
// closes it when the test ends. `forwarded(topic)` gives the text of each record that the topic has had.
import { describe } from 'vitest';
import { claimTests, receiptTests } from './claims.js';
import { opener } from './fixture.js';
import { otherTests } from './others.js';
import { tableTests, warehouseTests } from './tables.js';

/** The part that depends on where claims are kept. */
export function claimStoreContract(create) {
  describe('claims', () => claimTests(opener(create)));
  describe('receipts', () => receiptTests(opener(create)));
}

export function contract(create) {
  claimStoreContract(create);
  describe('the table', () => tableTests(opener(create)));
  describe('the warehouse', () => warehouseTests(opener(create)));
  describe('the other stores', () => otherTests(opener(create)));
}
