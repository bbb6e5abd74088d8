"""What an entry does to the background turn that holds its region."""

import asyncio
from types import SimpleNamespace

import pytest
from gridcast.state import entries
from gridcast.state.entries import Entry
from gridcast.state.stored import Stored
from gridcast.streams.dispatcher import Dispatcher
from gridcast.streams.lanes import Lane
from gridcast.streams.metrics import Metrics
from gridcast.streams.region_cache import RegionCache
from gridcast.streams.trainers import Trainers
from support.grids import warm_region


class HoldingProcessor:
    """Begins a turn, and never ends it."""

    def __init__(self):
        self.turns = asyncio.Queue()

    async def serve(self, batches, lane, new_turn):
        await self.turns.put(new_turn())
        await asyncio.Event().wait()


def fetch_of(entry, offset):
    return [SimpleNamespace(records=[SimpleNamespace(value=entries.encode([entry]), partition=0, offset=offset)])]


@pytest.mark.parametrize("is_live", [True, False])
async def test_an_entry_ends_the_turn_unless_the_region_would_stay_in_the_background(is_live, monkeypatch):
    monkeypatch.setattr("gridcast.streams.lanes._BACKGROUND_SECONDS", 3600)
    stored, processor, metrics = Stored(warm_region()), HoldingProcessor(), Metrics()
    name, cache = stored.region.name, RegionCache(1, Trainers(), metrics)
    if is_live:  # or else it is yet to be read from Redis
        stored.checkpoint()
        cache.put(name, stored)
    dispatcher = Dispatcher(processor, None, cache, metrics)
    duties = [asyncio.create_task(duty) for duty in dispatcher.duties()]
    await dispatcher.work(fetch_of(Entry(name, "commands", 1.0), 0))
    turn = await asyncio.wait_for(processor.turns.get(), 30)
    assert turn.lane is Lane.BACKGROUND and [turn.is_over(), turn.is_over()] == [False, False]
    await dispatcher.work(fetch_of(Entry(name, "meter", 2.0), 1))
    assert turn.is_over() == is_live
    for duty in duties:
        duty.cancel()
