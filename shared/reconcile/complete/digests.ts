import type { Digest } from '../../dedupe/receipt.js';

export const NO_ROWS: Digest = { count: 0, sum: 0n };

export function totalOf(digests: Iterable<Digest>): Digest {
  const total = { ...NO_ROWS };
  for (const { count, sum } of digests) {
    total.count += count;
    total.sum += sum;
  }
  return total;
}

export const isSame = (a: Digest, b: Digest = NO_ROWS): boolean => a.count === b.count && a.sum === b.sum;

export function addTo<Id>(digests: Map<Id, Digest>, id: Id, { count, sum }: Digest): void {
  const before = digests.get(id) ?? NO_ROWS;
  digests.set(id, { count: before.count + count, sum: before.sum + sum });
}
