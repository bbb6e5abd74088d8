"""Which of a region's work an urgent turn does."""

import threading
from itertools import count

import pytest
from gridcast.forecasting.messages import Tick
from gridcast.state.entries import Entry
from gridcast.state.stored import Position, Stored
from gridcast.streams.events import PositionedEntry
from gridcast.streams.lanes import Lane, Turn
from gridcast.streams.region_batch import RegionBatch
from gridcast.streams.settings import Settings
from gridcast.streams.trainers import Trainers
from msgspec import Raw, json
from support.grids import TODAY, grid, midnight, warm_region

NOW = 1.8e9


class EndlessTurn(Turn):
    def is_over(self):
        return False


class AtMidnight:
    """A region that has an hour of its day to go."""

    def __init__(self):
        self.replay, region, self.offsets = grid(), warm_region(), count()
        self.hour = midnight(self.replay, TODAY) + 23
        region.apply(self.replay.weather(self.hour - 23, self.hour + 24 * 9))
        region.apply([*self.replay.prices(self.hour - 23, self.hour), *self.replay.meter(self.hour - 23, self.hour)])
        region.apply([], NOW - 2)
        region.apply([Tick()], NOW - 1)  # ends the wait that follows a first live call
        self.batch = RegionBatch(region.name, Stored(region))
        self.batch.stored.checkpoint()

    def receive(self, kind, hours_later=0):
        read = {"meter": self.replay.meter, "market": self.replay.prices, "weather": self.replay.observations}[kind]
        readings, offset = list(read(self.hour + hours_later, self.hour + hours_later + 1)), next(self.offsets)
        entry = Entry(self.batch.name, kind, NOW, Raw(json.encode(readings)), 0, offset)
        self.batch.pending.add(PositionedEntry(Position(0, offset, 0, NOW), entry))
        self.batch.pending.admit()

    def published_in(self, lane):
        self.batch.take_turn(EndlessTurn(lane, threading.Event()), Settings(), Trainers())
        outbox, self.batch.stored.outbox = self.batch.stored.outbox, []
        return [topic for topic, _ in outbox if topic != "alerts"]


@pytest.mark.parametrize("kind", ["market", "weather"])
def test_a_reading_that_follows_the_meters_leaves_the_outlook_to_the_background(kind):
    region = AtMidnight()
    region.receive("meter")
    region.receive(kind)
    assert region.published_in(Lane.URGENT) == ["hour-ahead", "day-ahead"]
    assert region.batch.lane is Lane.BACKGROUND
    assert region.published_in(Lane.BACKGROUND)[0] == "outlook"
    assert not region.batch.has_work


def test_the_next_meter_reading_makes_all_that_is_before_it_urgent():
    region = AtMidnight()
    region.receive("meter")
    region.receive("market")
    region.published_in(Lane.URGENT)
    region.receive("meter", hours_later=1)
    assert region.batch.lane is Lane.URGENT
    published = region.published_in(Lane.URGENT)
    assert published[0] == "outlook" and published[-2:] == ["hour-ahead", "day-ahead"]
