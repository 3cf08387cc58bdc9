"""Writes the files beside it with other people's encoders: pip install fastavro cramjam zstandard backports.zstd"""
import datetime
import decimal
import pathlib

import fastavro
import zstandard

HERE = pathlib.Path(__file__).parent
decimal.getcontext().prec = 40

ITEM = {"type": "record", "name": "Item", "fields": [{"name": "sku", "type": "string"}]}
NUMERIC = {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": 9}
SCHEMA = {
    "type": "record",
    "name": "Root",
    "fields": [
        {"name": "Order_ID", "type": ["null", "long"]},
        {"name": "amount", "type": ["null", NUMERIC]},
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-micros"}},
        {"name": "raw", "type": "bytes"},
        {"name": "items", "type": {"type": "array", "items": ITEM}},
    ],
}
ROWS = [
    {
        "Order_ID": 9007199254740993 + n,
        "amount": None if n == 1 else decimal.Decimal("12345678901234567890.123456789"),
        "at": datetime.datetime(2026, 3, 4, 10, 0, 0, 123456, datetime.timezone.utc),
        "raw": b"\xff",
        "items": [{"sku": "Köln"}],
    }
    for n in range(3)
]

for codec in ["null", "deflate", "snappy", "zstandard", "bzip2"]:
    with open(HERE / f"{codec}.avro", "wb") as file:
        # The small interval gives two blocks.
        fastavro.writer(file, SCHEMA, ROWS, codec=codec, sync_interval=50, sync_marker=b"0123456789abcdef")

compress = zstandard.ZstdCompressor(write_checksum=True).compress
(HERE / "short.zst").write_bytes(compress(b"id,v\n1,a\n"))
(HERE / "long.zst").write_bytes(compress(b"".join(b"%d,%s\n" % (n, b"b" * 4000) for n in range(100))))
