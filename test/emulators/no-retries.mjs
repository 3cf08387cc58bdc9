// Preloaded into a function whose test cuts a service off, so that it gives up at once and not after its last retry.
import { Backoff } from '../../dist/shared/google/backoff.js';

Backoff.prototype.wait = async () => false;
