streams:
  payments:
    key: [transaction_id]
    time: event_time
    keep: earliest
    window: 1h
    late: drop
    # Stands in for the publish time in the sample file, and so differs between copies.
    ignore: [sent_at]
    columns: { transaction_id: string, amount: numeric, currency: string, event_time: timestamp }
    totals: { sum: [amount], by: [currency] }
