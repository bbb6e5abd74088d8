from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .options import ReadOptions


@dataclass(frozen=True)
class Reading:
    frames: dict[str, pd.DataFrame]
    notes: list[str]


def read(paths: Sequence[Path], options: ReadOptions = ReadOptions()) -> Reading:  # noqa: B008
    frame = pd.concat([pd.read_csv(path, engine="pyarrow") for path in paths])
    frame.index = pd.DatetimeIndex(pd.to_datetime(frame.pop("time"), utc=True)).tz_convert(options.timezone or "UTC")
    frame.index = frame.index.as_unit("ns")
    frame = frame.rename(
        columns=lambda name: name.replace("temperature_", "temperature:") if name[-1].isdigit() else name
    )
    frame = frame.drop(columns="wind_speed_100m", errors="ignore")
    frame = frame.astype({name: float for name in frame if name not in ("region", "status")})
    if "region" not in frame:
        return Reading({options.region or "": frame.sort_index()}, [])
    parts = {str(name): part.drop(columns="region").sort_index() for name, part in frame.groupby("region")}
    return Reading({options.region: parts[options.region]} if options.region else parts, [])
