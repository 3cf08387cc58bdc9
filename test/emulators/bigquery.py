"""Starts bqemulator, changed in two ways so that it can take appends and queries from several processes at once."""

import asyncio
import os
import sys
import threading

from bqemulator.config import Settings
from bqemulator.grpc_api.write_servicer import BigQueryWriteHandler
from bqemulator.server import EmulatorServer
from bqemulator.versioning.snapshots import SnapshotManager


handle_append_rows = BigQueryWriteHandler._handle_append_rows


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

    settings = Settings(
        rest_port=rest_port, grpc_port=grpc_port, enable_format_extensions=False, log_level="warning"
    )
    server = EmulatorServer(settings)
    await server.start()
    await asyncio.Event().wait()


def exit_with_parent():
    sys.stdin.read()
    os._exit(0)


threading.Thread(target=exit_with_parent, daemon=True).start()
asyncio.run(main(*map(int, sys.argv[1:])))
