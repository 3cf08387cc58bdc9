import { onTestFinished } from 'vitest';
import { googleBackend } from '../../shared/google/backend.js';
import { deploy, describeOnEmulators } from '../emulators/vitest.mjs';
import { contract } from './suite.js';

describeOnEmulators('Google Cloud', () => {
  contract(async (rules) => {
    const deployment = await deploy(rules);
    const backend = googleBackend(deployment);
    onTestFinished(() => backend.close());
    const forwarded = async (topic) => (await deployment.pull(topic)).map(({ data }) => data.toString());
    return { backend, warehouse: deployment.warehouse, forwarded };
  });
});
