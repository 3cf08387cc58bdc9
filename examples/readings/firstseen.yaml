streams:
  readings:
    format: avro
    schema: reading.avsc
    key: [meter, at]
    time: at
    columns: { meter: string, kwh: numeric, note: string }
