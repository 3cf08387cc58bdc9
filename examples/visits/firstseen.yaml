streams:
  visits:
    key: [event_id, event_time]
    time: event_time
    window: 10m
    forward: unique-visits
    columns: { event_id: string, event_time: timestamp, page: string }
