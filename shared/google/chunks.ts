/** Splits items, in order, into requests within both limits. An item that is over `maxBytes` by itself goes alone. */
export function chunksOf<T>(
  items: readonly T[],
  maxItems: number,
  maxBytes = Infinity,
  bytesOf: (item: T) => number = () => 0,
): T[][] {
  const chunks: T[][] = [];
  let chunkBytes = 0;
  for (const item of items) {
    const chunk = chunks.at(-1);
    const itemBytes = bytesOf(item);
    if (chunk && chunk.length < maxItems && chunkBytes + itemBytes <= maxBytes) {
      chunk.push(item);
      chunkBytes += itemBytes;
    } else {
      chunks.push([item]);
      chunkBytes = itemBytes;
    }
  }
  return chunks;
}
