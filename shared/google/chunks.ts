/** Splits items, in order, into requests within both limits. An item that is over `maxBytes` by itself goes alone. */
export function chunksOf<T>(
  items: readonly T[],
  maxItems: number,
  maxBytes = Infinity,
  bytesOf: (item: T) => number = () => 0,
): T[][] {
  const chunks: T[][] = [];
  let [chunk, bytes]: [T[] | undefined, number] = [undefined, 0];
  for (const item of items) {
    const size = bytesOf(item);
    if (!chunk || chunk.length === maxItems || bytes + size > maxBytes) {
      chunks.push((chunk = []));
      bytes = 0;
    }
    chunk.push(item);
    bytes += size;
  }
  return chunks;
}
