"""A region's prices: closing days, learning from them, and forecasting the next."""

from math import isnan
from typing import Self

import numpy as np
from msgspec import field

from ...models.arrays import Array
from ...models.conformal import Bands
from ...models.within_hour import REACH
from ..alerts import wording
from ..alerts.deviation import DeviationDetector, Expectation
from ..alerts.episodes import Finding
from ..ensemble.blend import Ensemble
from ..ensemble.direct import Lead
from ..ensemble.forecaster import RECORD_DAYS, Forecaster
from ..ensemble.naive import naive_prices
from ..ensemble.stages import Stage
from ..ensemble.steps import StepLayer
from ..ensemble.training import Trainer
from ..experts.price import PriceLinear
from ..inputs.market import MarketFeed
from ..inputs.operator_notes import OperatorNotes
from ..inputs.validation import prices_look_false
from ..load.forecaster import LoadForecaster
from ..messages import QUANTILES, Flag
from ..publishing.drafts import Draft
from ..settings import RegionSettings
from ..timeline.days import Days
from ..timeline.intervals import Hour
from .drivers import hourly_means, lay_out_drivers
from .situation import FIRST_ROW, price_situation
from .spikes import Spikes

_FLAT_PATIENCE = 3  # days of flat prices after which they are taken as real
_GUESS = 0.2  # the error at a cold start, as a share of the level


class PriceForecaster(Forecaster, kw_only=True):
    subject = "Price"

    bands: Bands = field(default_factory=lambda: Bands.new(QUANTILES, 1, 26, 2))
    deviation: DeviationDetector = field(default_factory=lambda: DeviationDetector("price-deviation"))
    spikes: Spikes = field(default_factory=Spikes)
    direct: Lead | None = None
    flat_days: int = 0
    issued: int = 0  # the hour of the latest issue

    @classmethod
    def starting(cls, day: int, notes: OperatorNotes, settings: RegionSettings) -> Self:
        """One that is about to close its first day."""
        forecaster = cls(days=Days.blank(settings.calendar, day, 1), ensembles={"price": Ensemble("price")})
        forecaster.days.expected = np.empty((1, 0), np.float32)  # only the load's experts read it
        forecaster.configure(settings)
        forecaster.follow_step(settings)
        forecaster.make_room(notes, settings)
        return forecaster

    def follow_step(self, settings: RegionSettings) -> None:
        self.steps = StepLayer.of(settings.price_step_minutes, self.steps)

    def learn(
        self,
        market: MarketFeed,
        load: LoadForecaster | None,
        notes: OperatorNotes,
        settings: RegionSettings,
        stage: Stage,
        trainer: Trainer,
    ) -> list[Finding]:
        """Close today, with the forecast standing in for the prices that are missing or false."""
        days, row, span = self.days, self.days.closed, settings.calendar.span(self.today)
        findings, set_aside = self._take_prices(market, settings)
        lay_out_drivers(days, market, load, settings, stage)
        if load is not None and not days.known["load_forecast"][row] and days.known["load"][row]:
            days.inputs["load_forecast"][row], days.known["load_forecast"][row] = days.inputs["load"][row], True
        days.closed += 1
        days.touch(row)
        if stage >= Stage.LEARN:
            findings += self._learn_day(row, set_aside, stage, settings)
        self.make_room(notes, settings)
        findings += self.keep_schedule(stage, trainer, settings)
        self.record.trim(span.end - RECORD_DAYS * 24)
        market.prices.forget(span.start - 48, span.start)
        for intervals in market.inputs.values():
            intervals.forget(span.start - 1, span.end - 1)
        return findings

    def forecast(
        self,
        market: MarketFeed,
        load: LoadForecaster | None,
        settings: RegionSettings,
        now: float | None,
        stage: Stage = Stage.LIVE,
    ) -> list[Draft]:
        """The first day that has no prices yet. Forecasting again overwrites what was noted before."""
        days, row, ensemble, calendar = self.days, self.days.closed, self.ensembles["price"], settings.calendar
        lay_out_drivers(days, market, load, settings, stage)
        members = ensemble.predict(days, row, 0, everyone=True)
        blend = ensemble.blend(members)
        if blend is not None:
            blend = self._with_direct(blend)
            ensemble.last_resort.note(self.today, blend)
        by_slot = naive_prices(days, row) if blend is None else ensemble.last_resort.apply(blend, days, row)
        days.target[row] = by_slot
        if stage == Stage.RECORD:
            return []
        start, path = calendar.span(self.today).start, calendar.spread(self.today, days.target[row])
        self.difficulty.note(days, row, days.target[row], 0.0)
        difficulty = self.difficulty.of(days, row, days.target[row], 0.0)
        self.bands.note(self.today, start, 0, path, difficulty)
        values = self.bands.around(path, 0, _GUESS * self.level(), difficulty=difficulty)
        if self.spikes.episode is not None:
            values = path + (values - path) * self.spikes.widening(days)
        members = {name: calendar.spread(self.today, by_slot) for name, by_slot in members.items()}
        for name, by_hour in (members | {"blend": path, "low": values[1], "high": values[-1]}).items():
            self.record.write(start, by_hour, name)
        # A market publishes a day's prices before the day; only a replay learns them as late as its end.
        self.issued = start if now is None else min(start, max(self.issued, calendar.hour_at(now)))
        if self.steps is not None:
            curve = self.steps.curve(start - REACH, np.r_[days.target[row - 1, -REACH:], path], calendar)[REACH:]
            values = self.steps.banded(start, curve, values, calendar)
            self.steps.note(start, start + len(path), values)
        conditions: dict[Flag, bool] = {
            "warming-up": blend is None,
            "price-estimated": not np.isfinite(self.readings.read(*calendar.span(self.today - 1)[:2])).all(),
            "naive": blend is not None and ensemble.last_resort.lag > 0,
        }
        flags: list[Flag] = [flag for flag, holds in conditions.items() if holds]
        return [Draft("price", self.issued, start, values, flags, members, settings.price_step_minutes)]

    def correct(self, hour: int, market: MarketFeed, notes: OperatorNotes, settings: RegionSettings) -> bool:
        """Take what has come for an hour of a closed day; true if it is news."""
        day, slot = settings.calendar.locate(hour)
        if day < self.days.first:
            self.reach_back(day, notes, settings)
        days, row, news = self.days, day - self.days.first, False
        has_slot = not settings.calendar.is_repeated(hour)
        held = market.prices.hours.get(hour)
        if held and (held.complete or isnan(self.readings.get(hour))):
            price = np.float32(held.mean()[0])
            if news := bool(price != self.readings.get(hour)):
                self.readings.put(hour, float(price))
                self._keep_steps(hour, held)
                if has_slot:
                    days.target[row, slot], days.trusted[row, slot] = price, True
        for name, intervals in market.inputs.items():
            held, had_begun = intervals.hours.get(hour), name in days.inputs and not isnan(days.inputs[name][row, slot])
            if held and held.complete and has_slot and had_begun:
                value = np.float32(held.mean()[0])
                news |= bool(days.inputs[name][row, slot] != value)
                days.inputs[name][row, slot] = value
        if news:
            days.touch(row)
        return news

    def _with_direct(self, blend: Array) -> Array:
        ensemble, row = self.ensembles["price"], self.days.closed
        linear = ensemble.experts.get("price-linear")
        if not (isinstance(linear, PriceLinear) and ensemble.has_default_members and row >= FIRST_ROW):
            return blend
        self.direct = self.direct or Lead()
        situation = self.direct.noted[self.today] = price_situation(blend, self.days, row, linear.drivers)
        shift = self.direct.shift(situation.x).clip(-1, 1)
        return (situation.offset + situation.scale * np.sinh(situation.x[:, 0] + shift)).astype(np.float32)

    def _keep_steps(self, hour: int, prices: Hour | None) -> None:
        if self.steps is not None and prices is not None and not prices.is_whole:
            self.steps.put(hour, prices.step_means(self.steps.minutes))

    def _take_prices(self, market: MarketFeed, settings: RegionSettings) -> tuple[list[Finding], Array]:
        """Write today's prices. Also returns the slots whose prices are real but too extreme to learn."""
        days, row, span = self.days, self.days.closed, settings.calendar.span(self.today)
        prices = hourly_means(market.prices, span.start, span.end)
        self.readings.write(span.start, prices)
        for hour in range(span.start, span.end):
            self._keep_steps(hour, market.prices.hours.get(hour))
        by_slot = prices[span.offsets]
        real = np.isfinite(by_slot)
        estimate = days.target[row].copy() if row else np.full(24, np.nanmean(prices))
        days.target[row], days.trusted[row] = np.where(real, by_slot, estimate), real
        self.flat_days = self.flat_days + 1 if prices_look_false(days, row, settings.sensitivity) else 0
        if 0 < self.flat_days <= _FLAT_PATIENCE:
            days.target[row], days.trusted[row], self.deviation.calm = estimate, False, 0
            return [wording.flat_prices(span.start, days.date(row), float(by_slot[real][0]))], np.zeros(24, bool)
        outcome = self.spikes.judge(days, row, estimate, settings.sensitivity)
        if outcome.confirmed:
            self.schedule.note_rewritten_history()
        if outcome.set_aside.any() and not outcome.taken_back:
            highest = float(max(by_slot[outcome.set_aside], key=abs))
            finding = wording.extreme_prices(span.start, days.date(row), highest, self.spikes.episode is not None)
        elif not real.all():
            finding = wording.missing_prices(span.start, days.date(row), int((~real).sum()))
        else:
            finding = wording.sound_prices(span.start, outcome.taken_back, outcome.confirmed)
        return [finding], outcome.set_aside

    def _learn_day(self, row: int, set_aside: Array, stage: Stage, settings: RegionSettings) -> list[Finding]:
        ensemble, calendar, findings = self.ensembles["price"], settings.calendar, []
        span, actual = calendar.span(self.days.first + row), self.days.believed(row)
        start, errors = span.start, self.record.errors(span.start + span.offsets, actual)
        ensemble.score(errors)
        self.difficulty.learn(self.days.first + row, errors.get("blend", np.empty(0)))
        ensemble.replay(self.days, row)
        if self.direct is not None:
            self.direct.learn(self.days.first + row, actual)
        believed = self.believed(calendar, row)
        extreme = calendar.spread(self.days.first + row, set_aside)
        real = np.where(extreme, self.readings.read(start, start + len(believed)), believed)
        for hour, price in enumerate(real.tolist(), start):
            if not isnan(price):
                expected = {"day": Expectation.recorded(self.record, hour)}
                findings += self.deviation.check(hour, price, expected, self.level(), settings)[1]
        self.bands.learn(start, believed)
        findings += self.review_last_resort(ensemble, calendar)
        if self.steps is not None and not set_aside.any():
            self.steps.learn(self.days.first + row, self.record, start - RECORD_DAYS * 24, calendar)
        return findings + self.watch_drift(errors.get("blend", np.empty(0)), span.end, stage)
