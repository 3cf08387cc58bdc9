import { readFileSync } from 'node:fs';
import { describe, onTestFinished } from 'vitest';
import { EmbeddedBackend } from '../../shared/embedded/backend.js';
import { forwardPath } from '../../shared/embedded/folder.js';
import { scratch } from '../support/cli.js';
import { contract } from './suite.js';

describe('the embedded engine', () => {
  contract(async () => {
    const dir = scratch();
    const backend = await EmbeddedBackend.create(dir);
    onTestFinished(() => backend.close());
    const lines = (topic) => readFileSync(forwardPath(dir, topic), 'utf8').trimEnd().split('\n');
    const forwarded = (topic) => lines(topic).map((line) => JSON.parse(line).data);
    return { backend, warehouse: backend.database.main, forwarded };
  });
});
