"""A worker that is outside the group keeps trying to join it."""

import asyncio

import pytest
from gridcast.cli import servers
from gridcast.streams.agents import Agents, Route
from gridcast.streams.record_queue import RecordQueue
from gridcast.streams.settings import Settings


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")  # that thread ends by raising
async def test_a_broker_that_is_away_as_the_worker_rejoins_is_a_reason_to_try_again():
    settings = Settings.load(kafka=f"{servers.LOOPBACK}:{servers.free_port()}")
    agents = Agents(settings, {"forecast": Route(["events"], RecordQueue())}, asyncio.Event().wait, print)
    started = asyncio.ensure_future(agents.start())
    async with asyncio.timeout(60):
        while not agents._thread().thread_loop.is_closed():  # Faust's consumer thread has given up
            await asyncio.sleep(0.01)
    assert "KafkaConnectionError" in repr(await agents.failure())
    started.cancel()
    await agents.retire()
    await asyncio.gather(started, return_exceptions=True)
