"""The engine from Python, with no servers: train a region on a made-up load, then give it a live reading."""

import math
from datetime import UTC, datetime, timedelta

from gridcast.forecasting import Forecast, Meter, Region, RegionSettings

START = datetime(2025, 1, 1, tzinfo=UTC)


def reading(hour: int) -> Meter:
    load = 500 - 120 * math.cos(2 * math.pi * (hour - 4) / 24) + 10 * math.sin(hour / 17)
    return Meter("town", (START + timedelta(hours=hour)).isoformat(), load)


settings = RegionSettings(timezone="Europe/London", holidays="GB", weather=False)
region = Region.warmed("town", settings, map(reading, range(24 * 30)))

for output in region.apply([reading(24 * 30)]):
    if isinstance(output, Forecast) and output.product == "hour-ahead":
        low, high = output.quantiles["0.05"][0], output.quantiles["0.95"][0]
        print(f"{output.start}: {output.values[0]:.0f} MW, likely from {low:.0f} to {high:.0f}")
