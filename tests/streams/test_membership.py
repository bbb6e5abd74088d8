"""A worker that is outside the group keeps trying to join it."""

import asyncio
import threading

from gridcast.cli import servers
from gridcast.streams.agents import Agents, Route
from gridcast.streams.record_queue import RecordQueue
from gridcast.streams.settings import Settings


async def test_a_broker_that_is_away_as_the_worker_rejoins_is_a_reason_to_try_again(monkeypatch):
    raised_in_threads = []
    monkeypatch.setattr(threading, "excepthook", raised_in_threads.append)
    settings = Settings.load(kafka=f"{servers.LOOPBACK}:{servers.free_port()}")
    agents = Agents(settings, {"forecast": Route(["events"], RecordQueue())}, asyncio.Event().wait, print)
    started = asyncio.ensure_future(agents.start())
    async with asyncio.timeout(60):
        while not raised_in_threads:  # Faust's consumer thread ends by raising
            await asyncio.sleep(0.01)
    assert agents._thread().thread_loop.is_closed()
    assert "KafkaConnectionError" in repr(await agents.failure())
    started.cancel()
    await agents.retire()
    await asyncio.gather(started, return_exceptions=True)
