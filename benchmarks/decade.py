"""Ten simulated years on one region from a cold start: its size and the process's memory, year by year."""

import ctypes
import gc
from datetime import date
from pathlib import Path

import workload  # isort: skip (it limits the threads before NumPy loads)
import click
import figures
from gridcast.forecasting import Region
from gridcast.forecasting.packing import pack
from gridcast.history import simulated
from gridcast.history.events import Replay

_YEARS = 10


def resident_megabytes() -> float:
    """On Linux. What the allocator merely keeps for later is given back first."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


@click.command(help=__doc__)
@figures.write_option
def main(write: bool) -> None:
    replay = Replay(simulated.simulate(date(2010, 1, 1), 365 * _YEARS + 10), "grid", workload.SETTINGS)
    region, stored, resident = Region.new("grid", workload.SETTINGS), [], []
    first = int(replay.hours[0])
    region.apply(list(replay.forecasts(first, first + 24 * 8)))
    for day, (start, end, _) in enumerate(replay.days(first, first + 24 * 365 * _YEARS), 1):
        region.apply([*replay.forecasts(start + 24 * 8, end + 24 * 8), *replay.observations(start, end)])
        region.apply([*replay.meter(start, end), *replay.prices(start, end)])
        if day % 365 == 0:
            stored.append(f"{len(pack(region)) / 1e6:.2f}")
            resident.append(f"{resident_megabytes():.0f}")
    rows = [["stored, MB", *stored], ["the process's memory, MB", *resident]]
    figures.show("speed.md", "decade", figures.table(["Year", *map(str, range(1, _YEARS + 1))], rows), write)


if __name__ == "__main__":
    main()
