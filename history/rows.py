"""A backtest as a table, with a row for each forecast hour."""

import numpy as np
import pandas as pd

from ..forecasting.messages import PRODUCTS, QUANTILES
from .backtest import Backtest

COLUMNS = ["product", "model", "issued_at", "time", "lead_days", "forecast", "q05", "q25", "q75", "q95", "actual"]


def rows(result: Backtest) -> pd.DataFrame:
    """Quantiles are the blend's; the experts have none. The naive baselines are left out."""
    record, calendar = result.record, result.region.calendar
    start, length = calendar.hour_at(record.start), len(next(iter(record.series.values())))
    earliest = min([start, *(int(np.nanmin(issued)) for issued in result.issued.values())])
    times = np.array([calendar.local(hour).isoformat() for hour in range(earliest, start + length)], object)
    tables = []
    for product, model, lead in sorted(record.forecasts, key=lambda key: (PRODUCTS.index(key[0]), key[1:])):
        if model.startswith("naive-"):
            continue
        values = record.forecasts[product, model, lead]
        at = np.flatnonzero(np.isfinite(values))
        issued = times[result.issued[product, lead][at].astype(int) - earliest]
        quantiles = [record.bands[product, lead][level][at] if model == "blend" else np.nan for level in QUANTILES]
        actual = record.series["price" if product == "price" else "load"][at]
        cells = [product, model, issued, times[at + start - earliest], lead, values[at], *quantiles, actual]
        tables.append(pd.DataFrame(dict(zip(COLUMNS, cells, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
