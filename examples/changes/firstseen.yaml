streams:
  stock:
    # A delete has no `after`, and an insert has no `before`.
    key: ['after.sku ?? before.sku']
    keep: latest
    # The position in the database's log, which no retry or reordering changes.
    orderBy: source.lsn
    deleteWhen: { op: d }
    columns:
      sku: { from: 'after.sku ?? before.sku', type: string }
      quantity: { from: after.quantity, type: integer }
      best_before: { from: after.best_before, type: date, timeFormat: days }
