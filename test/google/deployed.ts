import { onTestFinished } from 'vitest';
import { Clients } from '../../shared/google/clients.js';

/** Clients of the source, not the build, for a deployment on the emulators as it is now. They close with the test. */
export function clientsFor(deployment, env = {}) {
  const clients = new Clients(deployment, { ...deployment.env, ...env });
  onTestFinished(() => clients.close());
  return clients;
}
