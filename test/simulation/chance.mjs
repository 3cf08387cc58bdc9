import { createHash } from 'node:crypto';

/** All of a simulation's randomness, from one seed. */
export function chanceFrom(seed) {
  let pool = Buffer.alloc(0);
  let used = 0;
  let round = 0;
  const take = (count) => {
    if (used + count > pool.length) {
      pool = createHash('shake128', { outputLength: 4096 }).update(`${seed}/${round++}`).digest();
      used = 0;
    }
    used += count;
    return pool.subarray(used - count, used);
  };
  const fraction = () => take(4).readUInt32LE() / 2 ** 32;
  const between = (least, most) => least + Math.floor(fraction() * (most - least + 1));
  return {
    between,
    happens: (probability) => fraction() < probability,
    oneOf: (choices) => choices[between(0, choices.length - 1)],
    id: () => take(16).toString('hex'),
  };
}
