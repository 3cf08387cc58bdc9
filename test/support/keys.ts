import { createCipheriv, hash } from 'node:crypto';

/** Distinct keys that look like hashes: a seeded cipher's key stream is many times quicker than hashing each. */
export function* keys(seed, count) {
  const cipher = createCipheriv('aes-256-ctr', hash('sha256', String(seed), 'buffer'), Buffer.alloc(16));
  const hex = cipher.update(Buffer.alloc(count * 16)).toString('hex');
  for (let at = 0; at < hex.length; at += 32) yield hex.slice(at, at + 32);
}
