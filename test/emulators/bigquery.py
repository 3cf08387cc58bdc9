"""Starts bqemulator, changed to take appends and queries from several processes at once, and to use less CPU."""

import asyncio
import functools
import gc
import os
import pickle
import sys
import threading

import sqlglot
from bqemulator.config import Settings
from bqemulator.grpc_api.write_servicer import BigQueryWriteHandler
from bqemulator.server import EmulatorServer
from bqemulator.versioning.snapshots import SnapshotManager


handle_append_rows = BigQueryWriteHandler._handle_append_rows
parse_one = sqlglot.parse_one


@functools.lru_cache(maxsize=256)
def pickled_tree(sql, **options):
    return pickle.dumps(parse_one(sql, **options))


def parse_once(sql, **options):
    """Each caller gets a tree of its own, since callers change them."""
    return pickle.loads(pickled_tree(sql, **options))


async def append_rows_on_loop(handler, requests, context):
    """Feeds the emulator's own handler, which answers each request once, or ends."""
    pending = []
    replies = handle_append_rows(handler, iter(pending.pop, None), context)
    async for request in requests:
        pending.append(request)
        reply = next(replies, None)
        if reply is None:
            return
        yield reply


async def main(rest_port, grpc_port):
    # It copies the whole table after every write, for time travel, which nothing here uses.
    SnapshotManager.capture = lambda *_, **__: None

    # It gives each AppendRows connection a thread, which a cancelled append can hold for good. Those threads also
    # share one DuckDB connection with queries, so a query could get an append's result.
    BigQueryWriteHandler._handle_append_rows = append_rows_on_loop

    # It parses each statement some seventeen times.
    sqlglot.parse_one = parse_once

    settings = Settings(
        rest_port=rest_port, grpc_port=grpc_port, enable_format_extensions=False, log_level="warning"
    )
    server = EmulatorServer(settings)
    await server.start()
    # Keeps the collector from walking the libraries' objects again and again.
    gc.freeze()
    gc.set_threshold(50_000)
    await asyncio.Event().wait()


def exit_with_parent():
    sys.stdin.read()
    os._exit(0)


threading.Thread(target=exit_with_parent, daemon=True).start()
asyncio.run(main(*map(int, sys.argv[1:])))
