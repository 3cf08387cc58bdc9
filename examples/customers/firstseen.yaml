streams:
  people:
    key: [name, email]
    normalize: true
    window: forever
    columns: { id: integer, name: string, email: string }
  customers:
    key: [id]
    window: forever
    columns: { id: integer, name: string, email: string }
  transactions:
    key: [id]
    time: updated_at
    keep: latest
    columns: { id: string, customer_id: integer, amount: numeric, status: string, updated_at: timestamp }

joins:
  sales: { from: transactions, to: customers, match: { customer_id: id } }
