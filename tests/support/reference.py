"""A fortnight of two regions, with what the engine alone makes of it: the yardstick for a disturbed service."""

from datetime import timedelta

import msgspec
from gridcast.forecasting import Region
from gridcast.forecasting.packing import clone
from gridcast.streams.topics import partition_of

from .grids import SETTINGS, TODAY, calls, drive, forecasts, grid, midnight, warm_region, weights
from .service import eventually

PRODUCTS = ("hour-ahead", "day-ahead", "outlook", "price")
DAYS = 17  # the cold region's first training falls on day 14, and takes effect on day 15


class Reference:
    """`warm` starts trained and `cold` from nothing. Of two workers, each gets one."""

    def __init__(self, names=("warm", "cold")):
        self.replays = {"warm": grid("warm", outage=TODAY + timedelta(4)), "cold": grid("cold", TODAY, 30, seed=3)}
        assert len({partition_of(name, 4) % 2 for name in self.replays}) == 2
        self.start = midnight(self.replays["warm"], TODAY)
        self.replays = {name: self.replays[name] for name in names}
        self.trained = warm_region("warm") if "warm" in names else None
        self._runs = {}

    def after(self, days):
        """The forecasts by id, and each region's weights."""
        if days not in self._runs:
            regions = {
                name: clone(self.trained) if name == "warm" else Region.new(name, SETTINGS) for name in self.replays
            }
            made = {}
            for name, region in regions.items():
                outputs = drive(region, [self.weather(name), *calls(self.replays[name], *self.hours(0, days), False)])
                made |= {forecast.id: msgspec.to_builtins(forecast) for forecast in forecasts(outputs)}
            self._runs[days] = made, {name: weights(region) for name, region in regions.items()}
        return self._runs[days]

    def hours(self, first, last):
        return self.start + 24 * first, self.start + 24 * last

    def weather(self, name):
        return self.replays[name].weather(*self.hours(0, DAYS))

    def begin(self, service):
        """Store the trained region, and publish all the weather."""
        service.with_store(lambda store: store.replace(clone(self.trained)))
        self.send_weather(service)

    def send_weather(self, service):
        for name in self.replays:
            service.send("weather", self.weather(name), key=name)

    def send(self, service, first, last):
        """Publish some days: the prices of each in one message, the meter hour by hour."""
        for day in range(first, last):
            for name, replay in self.replays.items():
                service.send("meter", *replay.meter(*self.hours(day, day + 1)), key=name)
                service.send("market", replay.prices(*self.hours(day, day + 1)), key=name)

    def wait(self, service, days):
        for name, replay in self.replays.items():
            for product in ("day-ahead", "price"):
                service.wait_for(product, region=name, issued_at=replay.calendar.iso(self.hours(0, days)[1]))

    def check(self, service, days):
        """The forecasts, by id and value, and the stored weights are those of the undisturbed run."""
        self.wait(service, days)
        expected, expected_weights = self.after(days)

        def arrived():
            return [message for product in PRODUCTS for message in service.messages(product)]

        eventually(lambda: {message["id"] for message in arrived()} >= expected.keys(), 20, "the other forecasts")
        assert [message["id"] for message in arrived() if message != expected.get(message["id"])] == []
        assert [name for name, held in expected_weights.items() if weights(service.region(name)) != held] == []
        assert service.messages("rejected") == []
