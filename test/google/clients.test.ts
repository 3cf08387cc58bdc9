import { expect, test } from 'vitest';
import { Outage, UsageError } from '../../shared/errors.js';
import { Clients } from '../../shared/google/clients.js';
import { DEPLOYMENT, failureOf, grpcStub } from './stubs.js';

test("an emulator's address that cannot be read is refused, and not taken for Google's", async () => {
  const error = await failureOf(new Clients(DEPLOYMENT, { FIRESTORE_EMULATOR_HOST: '8080' }).firestore());
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toBe('FIRESTORE_EMULATOR_HOST must be host:port, not "8080"');
});

test('a client is made once, and not at all after closing', async () => {
  const { clients } = await grpcStub('firestore', {});
  expect(await clients.firestore()).toBe(await clients.firestore());
  clients.close();
  expect(await failureOf(clients.publisher())).toBeInstanceOf(Outage);
});
