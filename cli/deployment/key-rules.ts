// The functions refuse a stream whose keys would no longer match those that it has stored. These two checks find that
// out before the rules are deployed.
import { createHash } from 'node:crypto';
import type { Deployment } from '../../shared/config/names.js';
import type { Stream } from '../../shared/config/rules.js';
import { adoptStream } from '../../shared/dedupe/remembered-rules.js';
import { keyRulesOf } from '../../shared/dedupe/rule-changes.js';

/**
 * A hash of each option that keys and ranks are made from. A deployment records them, and refuses a later build with
 * other hashes. The record is SQL, and hashes keep the user's field names out of it.
 */
export function hashKeyRules(stream: Stream): Record<string, string> {
  const hashes: Record<string, string> = {};
  for (const [option, value] of Object.entries(keyRulesOf(stream))) {
    if (value !== undefined) hashes[option] = createHash('sha256').update(value).digest('hex').slice(0, 12);
  }
  return hashes;
}

/** Runs the functions' own check against the rules that the deployment remembers, and returns its warnings. */
export async function checkAgainstDeployment(deployment: Deployment, streams: Stream[]): Promise<string[]> {
  // Loaded here, so that a build without --project needs no Google client.
  const { googleBackend } = await import('../../shared/google/backend.js');
  const backend = googleBackend(deployment);
  // The build may never be deployed, so its rules must not be remembered.
  const readOnly = { ...backend.rules, write: () => Promise.resolve(true) };
  try {
    const adopted = await Promise.all(streams.map((stream) => adoptStream(stream, readOnly, Date.now())));
    return adopted.flatMap(({ warnings }) => warnings);
  } finally {
    await backend.close();
  }
}
