"""The accuracy peer: LightGBM with features made for day-ahead load at midnight, refitted every two months."""

from datetime import date
from itertools import pairwise

import lightgbm
import numpy as np
import pandas as pd
from gridcast.history.events import Replay

_PARAMETERS = {"learning_rate": 0.03, "num_leaves": 63, "feature_fraction": 0.7, "num_threads": 1, "verbose": -1}
_TREES = 1200


def lightgbm_mape(replay: Replay, train_from: date, test_from: date, test_to: date) -> float:
    frame = replay.frame.tz_localize(None)
    frame = frame[~frame.index.duplicated()].asfreq("h")
    x, load = _features(frame, replay), frame["load"]
    level = x["mean_1"]  # trees cannot follow a trend, so they learn the load as a share of yesterday's mean
    usable = load.notna() & level.notna()
    end = pd.Timestamp(test_to) + pd.Timedelta(days=1)
    cuts, errors = [*pd.date_range(test_from, test_to, freq="2MS"), end], []
    for start, stop in pairwise(cuts):
        past = usable & (x.index >= pd.Timestamp(train_from)) & (x.index < start)
        coming = usable & (x.index >= start) & (x.index < stop)
        model = lightgbm.train(_PARAMETERS, lightgbm.Dataset(x[past], (load / level)[past]), _TREES)
        errors.append(np.abs(model.predict(x[coming], num_threads=1) * level[coming] / load[coming] - 1))
    return 100 * float(np.concatenate(errors).mean())


def _features(frame: pd.DataFrame, replay: Replay) -> pd.DataFrame:
    time, load = pd.DatetimeIndex(frame.index), frame["load"].interpolate(limit=3)
    day = time.normalize()
    holiday = pd.Series([replay.calendar.holiday(each.toordinal()) is not None for each in day], time).astype(int)
    x = {"hour": time.hour, "weekday": time.weekday, "date": time.dayofyear}
    x |= {f"holiday_{back}": holiday.shift(24 * back) for back in (-1, 0, 1, 7)}
    x |= {f"{name}_1": load.groupby(day).transform(name).shift(24) for name in ("mean", "max", "last")}
    x |= {f"load_{back}": load.shift(24 * back) for back in (1, 2, 7)}
    x |= {f"{name}_share": x[name] / x["mean_1"] for name in ("max_1", "last_1", "load_1", "load_2", "load_7")}
    for name in {"temperature", "dew_point", "humidity"}.intersection(frame):
        values = frame[name].interpolate(limit=3)
        curves = {"now": values, "3h": values.ewm(halflife=3).mean(), "24h": values.ewm(halflife=24).mean()}
        curves |= {how: values.groupby(day).transform(how) for how in ("mean", "max", "min")}
        for label, curve in curves.items():
            x |= {f"{name}_{label}": curve, f"{name}_{label}_change": curve - curve.shift(24)}
    return pd.DataFrame(x, time).sort_index(axis=1)
