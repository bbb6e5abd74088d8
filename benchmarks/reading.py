"""Time the file reader on a usual file and on ten times as much: `python benchmarks/reading.py`."""

import gzip
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from gridcast.history.reading import ReadOptions, read
from gridcast.history.writing import iso_times

ZONE = "Europe/Berlin"


def loads(years: int, step: str = "h") -> pd.Series:
    times = pd.date_range("1990-01-01", f"{1990 + years}-01-01", freq=step, tz=ZONE, inclusive="left")
    return pd.Series(np.random.default_rng(0).uniform(8_000, 20_000, len(times)).round(2), times)


def plain(path: Path, size: int) -> None:
    load = loads(3 * size)
    frame = pd.DataFrame({"time": iso_times(load.index), "load": load, "temperature": (load / 1000).round(1)})
    path.write_bytes(gzip.compress(frame.to_csv(index=False).encode(), 1))


def quarter_hours(path: Path, size: int) -> None:
    load = loads(size, "15min")
    frame = pd.DataFrame({"Datum von": load.index.strftime("%d.%m.%Y %H:%M"), "Netzlast [MWh]": load})
    frame.to_csv(path, sep=";", decimal=",", index=False)


def regions(path: Path, size: int) -> None:
    load = loads(1)
    times = load.index.strftime("%m/%d/%Y %I:%M %p")
    parts = [pd.DataFrame({"Time": times, "Zone": f"Z{number}", "Load": load}) for number in range(10 * size)]
    pd.concat(parts).to_csv(path, index=False)


def workbook(path: Path, size: int) -> None:
    load = loads(size)
    with path.open("wb") as file:
        pd.DataFrame({"Date": load.index.date, "Hour": load.index.hour + 1, "Load": load}).to_excel(file, index=False)


FORMS: dict[str, Callable[[Path, int], None]] = {
    "plain, gzipped, 3 years": plain,
    "quarter-hours with decimal commas, 1 year": quarter_hours,
    "10 regions, long, 1 year": regions,
    "xlsx with date and hour, 1 year": workbook,
}


def seconds(path: Path) -> float:
    start = time.process_time()
    read([path], ReadOptions(ZONE))
    return time.process_time() - start


def main() -> None:
    print("| File | Seconds | Ten times as much | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        for name, write in FORMS.items():
            best = []
            for size in (1, 10):
                write(path, size)
                best.append(min(seconds(path) for _ in range(3)))
            print(f"| {name} | {best[0]:.2f} | {best[1]:.2f} | {best[1] / best[0]:.1f} |")


if __name__ == "__main__":
    main()
