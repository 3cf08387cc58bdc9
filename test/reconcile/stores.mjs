// Stand-ins for the parts of Firestore that only reconciliation uses.

/** A `SharedText`. */
export function sharedText() {
  let stored;
  return {
    read: () => stored,
    write(text, replaces) {
      if (stored?.version !== replaces) return false;
      stored = { text, version: String(Number(stored?.version ?? 0) + 1) };
      return true;
    },
  };
}

/** `SeenSet.receipts`, over a map of receipts by id. */
export function receiptRange(receipts, after, before, limit) {
  const ids = [...receipts.keys()].filter((id) => id > after && id < before).sort();
  return ids.slice(0, limit).map((id) => receipts.get(id));
}
