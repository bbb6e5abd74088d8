"""Our figures for each paper's system beside the paper's own. `--write` puts the table into docs/papers.md."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import click
import figures
import numpy as np
import pandas as pd
from gridcast.forecasting import RegionSettings
from gridcast.history.backtest import backtest
from gridcast.history.events import Replay
from gridcast.history.reading import ReadOptions, read
from threadpoolctl import threadpool_limits

HOLIDAYS = [date(2021, *day) for day in ((1, 1), (5, 31), (7, 4), (9, 6), (11, 25), (12, 25))]
OBSERVED = [date(2021, *day) for day in ((1, 1), (5, 31), (7, 5), (9, 6), (11, 25), (12, 24))]
# Lamedica's weeks: Thursday to Wednesday around Easter, 13 to 19 August, and 25 to 31 December.
WEEKS = {"Easter": date(2019, 4, 18), "Mid-August": date(2019, 8, 13), "Christmas": date(2019, 12, 25)}

Row = tuple[str, str, float, str]  # what is measured, the model, our figure, the paper's


class Run:
    """One backtest with the default blend, and some experts scored beside it."""

    def __init__(self, file: Path, settings: RegionSettings, dates: Sequence[date], load_only: bool = False) -> None:
        (frame,) = read([file], ReadOptions(settings.timezone)).frames.values()
        replay = Replay(frame.filter(["load"]) if load_only else frame, "benchmark", settings)
        train_from, test_from, test_to = dates
        self.record = backtest(replay, test_from, test_to, train_from).record
        start = replay.calendar.hour_at(self.record.start)
        self.dates = np.array([replay.calendar.local(start + n).date() for n in range(len(self.record.series["load"]))])

    def pairs(self, model: str, product: str, lead: int, days: Sequence[date] | None) -> pd.DataFrame:
        actual = self.record.series["price" if product == "price" else "load"]
        pairs = pd.DataFrame({"actual": actual, "forecast": self.record.forecasts[product, model, lead]}, self.dates)
        return (pairs if days is None else pairs.loc[list(days)]).dropna()

    def mape(self, model: str, product: str = "day-ahead", lead: int = 1, days: Sequence[date] | None = None) -> float:
        return _mape(self.pairs(model, product, lead, days))

    def peak_error(self, model: str, days: Sequence[date] | None = None) -> float:
        return _mape(self.pairs(model, "day-ahead", 1, days).groupby(level=0).max())

    def price_mae(self, model: str) -> float:
        pairs = self.pairs(model, "price", 1, None)
        return float((pairs["forecast"] - pairs["actual"]).abs().mean())


def _mape(pairs: pd.DataFrame) -> float:
    return 100 * float((pairs["forecast"] / pairs["actual"] - 1).abs().mean())


def new_england(data: Path) -> Iterator[Row]:
    models = ("annstlf", "senjyu", "price-mlp")
    settings = RegionSettings(timezone="America/New_York", holidays="US", shadow_models=models)
    run = Run(data / "isone_2017_2022.csv.gz", settings, (date(2018, 1, 1), date(2021, 1, 1), date(2021, 12, 31)))
    for model, paper in (("annstlf", "2.05"), ("blf", ""), ("clf", "")):
        yield "Day ahead, MAPE", model, run.mape(model), paper
    yield "Day ahead, peak error", "annstlf", run.peak_error("annstlf"), "2.12"
    yield "Seventh day, MAPE", "annstlf", run.mape("annstlf", "outlook", 7), "2.99"
    for name, days in (("Six holidays", HOLIDAYS), ("Six holidays as observed", OBSERVED)):
        for model, paper in (("annstlf", "7.02"), ("annstlf-no-reza", "9.10")):
            yield f"{name}, peak error", model, run.peak_error(model, days), paper
        for model, paper in (("annstlf", "5.88"), ("annstlf-no-reza", "6.67"), ("blend", "")):
            yield f"{name}, MAPE", model, run.mape(model, days=days), paper
    cases = {"senjyu-regression": "13.08", "similar-days": "1.28", "senjyu-offline": "1.23", "senjyu": "1.18"}
    for model, paper in cases.items():
        yield "Hour ahead, MAPE", model, run.mape(model, "hour-ahead", 0), paper
    for model, paper in (("price-mlp", "1.73 and 3.23"), ("naive-yesterday", "")):
        yield "Price, MAE in $/MWh", model, run.price_mae(model), paper


def italy(data: Path) -> Iterator[Row]:
    settings = RegionSettings(timezone="Europe/Rome", holidays="IT", shadow_models=("ann1", "som-ann1"))
    run = Run(data / "italy_2016_2026.csv.gz", settings, (date(2016, 1, 1), date(2019, 1, 1), date(2019, 12, 31)))
    weeks = {f"{name} week": [first + timedelta(n) for n in range(7)] for name, first in WEEKS.items()}
    papers = {("Christmas week", "ann1"): "17.3", ("Christmas week", "som-ann1"): "6.7"}
    for name, days in (*weeks.items(), ("The three weeks", [day for week in weeks.values() for day in week])):
        for model in ("ann1", "som-ann1", "blend"):
            yield f"{name}, MAPE", model, run.mape(model, days=days), papers.get((name, model), "")
    for model in ("ann1", "som-ann1"):
        yield "All year, MAPE", model, run.mape(model), ""


def tetouan(data: Path) -> Iterator[Row]:
    settings = RegionSettings(timezone="Africa/Casablanca", holidays="MA", shadow_models=("mashad",))
    dates = date(2017, 1, 1), date(2017, 7, 1), date(2017, 12, 30)
    run, bare = (Run(data / "tetouan_2017.csv.gz", settings, dates, load_only) for load_only in (False, True))
    yield "With weather, MAPE", "mashad", run.mape("mashad"), "2.5"
    yield "Without weather, MAPE", "mashad", bare.mape("mashad"), ""
    yield "MAPE", "naive-last-week", run.mape("naive-last-week"), ""


SECTIONS = {"ISO New England, 2021": new_england, "Italy, 2019": italy, "Tetouan, July to December 2017": tetouan}


def table(rows: Iterator[Row]) -> str:
    cells, last = [], None
    for figure, model, ours, paper in rows:
        cells.append([figure if figure != last else "", f"`{model}`", f"{ours:.2f}", paper])
        last = figure
    return figures.table(["Figure", "Model", "Ours", "Paper"], cells)


@click.command(help=__doc__)
@figures.data_option
@figures.write_option
def main(root: Path, write: bool) -> None:
    with threadpool_limits(1):
        sections = [f"### {title}\n\n{table(measure(root / 'data'))}" for title, measure in SECTIONS.items()]
    figures.show("papers.md", "figures", "\n\n".join(sections), write)


if __name__ == "__main__":
    main()
