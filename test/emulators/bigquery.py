"""Starts bqemulator, changed in three ways so that it can take appends and queries from several processes at once."""

import asyncio
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from bqemulator.config import Settings
from bqemulator.grpc_api.write_servicer import BigQueryWriteHandler
from bqemulator.server import EmulatorServer
from bqemulator.versioning.snapshots import SnapshotManager


async def main(rest_port, grpc_port):
    loop = asyncio.get_running_loop()

    # Each open AppendRows connection holds a thread, and a small machine gets six.
    loop.set_default_executor(ThreadPoolExecutor(max_workers=512))

    # It copies the whole table after every write, for time travel, which nothing here uses.
    SnapshotManager.capture = lambda *_, **__: None

    # Appends share one DuckDB connection with queries, from other threads, so a query could get an append's result.
    flush = BigQueryWriteHandler._flush_to_target

    async def flush_on_loop(*args):
        flush(*args)

    BigQueryWriteHandler._flush_to_target = lambda *args: asyncio.run_coroutine_threadsafe(
        flush_on_loop(*args), loop
    ).result()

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
