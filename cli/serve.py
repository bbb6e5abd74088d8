"""`gridcast serve`."""

import asyncio
import ctypes
import gc
import os
import platform
import signal
import sys

import click
from threadpoolctl import threadpool_limits

from .. import console
from ..console.accounts import User
from ..streams import logs, worker
from ..streams.settings import Settings
from .options import with_settings

_M_ARENA_MAX = -8  # in glibc's malloc.h


@click.command("serve")
@click.option("--port", type=int, help="Of the console, the health checks and the metrics.  [default: 8080]")
@click.option("--host", help="The address to listen on; off loopback it needs a token.  [default: 127.0.0.1]")
@click.option("--log-format", type=click.Choice(["text", "json"]), help="[default: text]")
@with_settings("port", "host", "log_format")
def command(settings: Settings) -> None:
    """Run one worker until SIGTERM or Ctrl-C. It creates the topics that are missing."""
    users = settings.console_users()
    logs.configure(settings)
    threadpool_limits(1)
    gc.set_threshold(50_000, 20, 100)  # a full collection walks every cached region
    sys.setswitchinterval(0.0005)  # after each system call, the event loop waits so long for a busy thread's lock
    _share_one_heap()
    if sys.platform == "win32":
        asyncio.run(_serve(settings, users))
    else:
        import uvloop

        uvloop.run(_serve(settings, users))
    sys.stderr.flush()
    os._exit(0)  # a training in another thread would hold up the exit, and nothing of it is needed


def _share_one_heap() -> None:
    """A region moves between threads. With a heap for each, as glibc has it, what one frees is of no use to another."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


async def _serve(settings: Settings, users: list[User]) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM) if sys.platform != "win32" else ():
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await worker.serve(settings, stop, lambda app, store, send: console.mount(app, store, send, settings.token, users))
