streams:
  payments:
    key: [transaction_id]
    time: event_time
    window: 1h
    columns: { transaction_id: string, amount: numeric, currency: string, event_time: timestamp }
    totals: { sum: [amount], by: [currency] }
