import { googleBackend } from '../../shared/google/backend.js';
import { clientsFor } from '../google/deployed.js';
import { deploy, describeOnEmulators } from '../emulators/vitest.mjs';
import { claimStoreContract, contract } from './suite.js';

function withClaimsIn(claims) {
  return async (rules, { needsTables }) => {
    const deployment = await deploy(rules, { claims, tables: needsTables ? undefined : [] });
    const backend = googleBackend(deployment, clientsFor(deployment));
    const forwarded = async (topic) => (await deployment.pull(topic)).map(({ data }) => data.toString());
    return { backend, warehouse: deployment.warehouse, forwarded };
  };
}

describeOnEmulators('Google Cloud', () => contract(withClaimsIn('firestore')));
describeOnEmulators('Bigtable', () => claimStoreContract(withClaimsIn('bigtable')));
// The emulator has no editions, so this shows only that a second database is reached rightly.
describeOnEmulators('Firestore Enterprise', () => claimStoreContract(withClaimsIn('firestore-enterprise')));
