"""A region's two forecasters, each begun by its first reading, and what each step of the clock asks of them."""

from collections.abc import Collection, Iterator
from math import inf, isnan

from msgspec import Struct

from .alerts import wording
from .alerts.episodes import Episodes, Finding
from .alerts.peak import check_peak, record_peak
from .alerts.weather import check_suspicion, check_weather
from .clock.steps import (
    Break,
    CloseHour,
    CloseMarketDay,
    FollowHour,
    IssueLoad,
    IssueOutlook,
    IssuePrice,
    MeterOverdue,
    ReduceSamples,
    ReviewDay,
    Step,
)
from .ensemble.forecaster import Forecaster
from .ensemble.stages import Stage
from .ensemble.training import FIRST_DAYS, Trainer
from .inputs.feeds import Feeds
from .inputs.operator_notes import OperatorNotes
from .load.forecaster import LoadForecaster
from .load.reach import reach_of
from .messages import Forecast, Product
from .price.forecaster import PriceForecaster
from .publishing.drafts import Draft
from .settings import RegionSettings


class Forecasters(Struct):
    load: LoadForecaster | None = None
    price: PriceForecaster | None = None

    def __iter__(self) -> Iterator[Forecaster]:
        return (forecaster for forecaster in (self.load, self.price) if forecaster is not None)

    @property
    def metered_to(self) -> int | None:
        return self.load and self.load.metered_to

    @property
    def issued_from(self) -> int:
        return self.load.issued_from if self.load else 0

    @property
    def load_day(self) -> int | None:
        return self.load and self.load.today

    @property
    def price_day(self) -> int | None:
        return self.price and self.price.today

    @property
    def day(self) -> int | None:
        """The load's first open day or, with no meter, the first day that has no prices."""
        return self.load_day or self.price_day

    def break_before(self, step: Step, settings: RegionSettings) -> Break:
        match step:
            case CloseHour(hour=hour) if self.load is not None and self.load.schedule.cut is not None:
                return Break(can_wait=False, trains=settings.calendar.day_of(hour + 1) > self.load.today)
            case CloseMarketDay():
                return Break(can_wait=True, trains=self.price is not None and self.price.schedule.cut is not None)
            case ReviewDay(published=published) | IssueOutlook(published=published):
                return Break(can_wait=published, trains=False)
        return Break(can_wait=isinstance(step, IssuePrice), trains=False)

    def learn(
        self,
        step: Step,
        feeds: Feeds,
        notes: OperatorNotes,
        settings: RegionSettings,
        stage: Stage,
        trainer: Trainer,
        now: float | None,
    ) -> list[Finding]:
        match step:
            case CloseHour():
                return self._close_hour(step, feeds, notes, settings, stage, trainer)
            case ReviewDay() if self.load is not None:
                return self.load.review_day(feeds.weather, notes, settings, stage)
            case IssueOutlook() if self.load is not None:
                self.load.begin_day(feeds.weather, settings)
            case CloseMarketDay(day=day):
                return self._close_market_day(day, feeds, notes, settings, stage, trainer)
            case FollowHour() if self.load is not None and stage >= Stage.CALIBRATE:
                hour = self.load.metered_to
                readings = None if notes.excludes(hour) else feeds.meter.intervals.hours.get(hour)
                seen_to = self.load.outages.sudden.seen_to
                observations = [] if notes.excludes(hour) else feeds.observations(hour, seen_to, settings)
                return self.load.follow_hour(readings, observations, settings)
            case ReduceSamples(until=until):
                self._reduce_samples(until, feeds, notes, settings, now)
            case MeterOverdue(hour=hour):
                feeds.meter.silent = True
                return [wording.meter_silent(hour)]
        return []

    def forecast(
        self,
        step: Step,
        feeds: Feeds,
        notes: OperatorNotes,
        settings: RegionSettings,
        stage: Stage,
        now: float | None,
        unsent: Collection[Product] = (),
        detail: Collection[Product] = (),
    ) -> list[Draft]:
        """The drafts that are to go out. Those for an hour that is over are made too, to be learned from."""
        load, weather = self.load, feeds.weather
        match step:
            case CloseMarketDay() | IssuePrice() if self.price is not None:
                return self.price.forecast(feeds.market, load, settings, now, stage)
            case CloseHour(published=published) if load is not None:
                outlook = "outlook" in unsent and not load.is_at_midnight(settings.calendar)  # or it has its own step
                drafts = load.forecast(weather, notes, settings, stage, outlook, detail if published else ())
                return drafts if published else []
            case IssueOutlook(published=published) if load is not None and stage >= Stage.CALIBRATE:
                outlook = load.forecast_outlook(weather, notes, settings, stage, published and "outlook" in detail)
                return [outlook] if published else []
            case FollowHour() if load is not None and stage >= Stage.CALIBRATE:
                readings = feeds.meter.intervals.hours.get(load.metered_to)
                drafts = load.forecast_steps(readings, step.through_gaps, weather, notes, settings)
                return drafts if step.published else []
            case IssueLoad(products=products, present=present) if load is not None:
                # Midnight's outlook is the one that is recorded, so it is kept up with the news even if it is not sent.
                outlook = "outlook" in products or (present is None and load.is_at_midnight(settings.calendar))
                drafts = load.forecast(weather, notes, settings, stage, outlook, detail, present)
                drafts = [draft for draft in drafts if draft.product in products]
                return [draft.flagged("load-estimated") for draft in drafts] if feeds.meter.silent else drafts
        return []

    def look_ahead(
        self, step: Step, drafts: list[Draft], feeds: Feeds, episodes: Episodes, settings: RegionSettings
    ) -> list[Finding]:
        """What the hours to come give cause to say, and what has become of the causes of open alerts."""
        findings = self._aftermath(int(drafts[0].issued)) if drafts and episodes.open else []
        day_ahead = next((draft for draft in drafts if draft.product == "day-ahead"), None)
        if day_ahead is None or self.load is None:
            return findings
        start, per_hour = int(day_ahead.start), 60 // day_ahead.step_minutes
        is_rough = "warming-up" in day_ahead.flags or self.load.ensembles["day-ahead"].last_resort.watched
        record = None if is_rough else record_peak(self.load.days, settings.peak_record)  # a near thing to call
        findings += check_peak(start, day_ahead.values, per_hour, record, episodes.open.get("peak"), settings)
        begins_hour = isinstance(step, CloseHour) or (isinstance(step, IssueLoad) and step.begins_hour)
        if begins_hour and feeds.weather.variables and settings.weather:
            findings += check_weather(start, feeds.weather.count_missing(start))
            findings += check_suspicion(start, feeds.weather.suspicion)
        elif not settings.weather:
            findings += wording.weather_unused(start)
        return findings

    def reach(self, forecast: Forecast) -> tuple[float, float]:
        """The lowest and highest value that is possible for what a forecast is of."""
        if forecast.product == "price" or self.load is None:
            return -inf, inf
        return reach_of(self.load.days, 60 // forecast.step_minutes)

    def configure(self, old: RegionSettings, notes: OperatorNotes, settings: RegionSettings) -> None:
        """Follow a change from the `old` settings."""
        for forecaster in self:
            if (settings.models, settings.shadow_models) != (old.models, old.shadow_models):
                forecaster.configure(settings)
            forecaster.follow_step(settings)
            forecaster.make_room(notes, settings)
            if settings.holidays != old.holidays:
                notes.mark(forecaster.days, settings.calendar)
                forecaster.schedule.trained_on = 0

    @property
    def trainable(self) -> list[Forecaster]:
        return [forecaster for forecaster in self if forecaster.days.closed >= FIRST_DAYS]

    def retrain(self, chosen: list[Forecaster], feeds: Feeds, settings: RegionSettings, trainer: Trainer) -> None:
        """Train now, on every closed day."""
        for forecaster in chosen:
            if isinstance(forecaster, LoadForecaster):
                forecaster.review_weather(feeds.weather, settings)
                forecaster.stale = True
            forecaster.train(forecaster.today, trainer, settings)

    def _aftermath(self, hour: int) -> list[Finding]:
        """Changes that no step reports, such as a level shift that a rollback has undone."""
        findings = [wording.level_dropped(hour)] if self.load is not None and self.load.shift is None else []
        for forecaster in self:
            resorts = [ensemble.last_resort for ensemble in forecaster.ensembles.values()]
            if any(resort.watched and not resort.lag for resort in resorts):
                findings.append(wording.models_on_trial(forecaster.subject, hour))
        return findings

    def _reduce_samples(
        self, until: float, feeds: Feeds, notes: OperatorNotes, settings: RegionSettings, now: float | None
    ) -> None:
        meter, load = feeds.meter, self.load
        ceiling = load.filter.sample_ceiling(settings.sensitivity) if load else inf
        for hour, sampled in feeds.telemetry.reduce(until, ceiling, settings):
            held = meter.intervals.hours.get(hour)
            is_closed = load is not None and hour < load.metered_to
            is_settled = load is not None and is_closed and held is None and not isnan(load.readings.get(hour))
            if is_settled or notes.excludes(hour):  # by a meter reading, which outranks telemetry, or long ago
                continue
            if held is not None and hour < feeds.telemetry.thinned_before:  # a part of its samples cannot better it
                sampled = {at: part for at, part in sampled.items() if part[0] > held.sampled.get(at, (-1,))[0]}
            meter.accept_sampled(hour, sampled, now, settings)
            if load is not None and is_closed:
                load.correct(hour, meter.intervals.hours[hour], notes, settings)

    def _close_hour(
        self,
        step: CloseHour,
        feeds: Feeds,
        notes: OperatorNotes,
        settings: RegionSettings,
        stage: Stage,
        trainer: Trainer,
    ) -> list[Finding]:
        meter, hour, findings = feeds.meter, step.hour, []
        if self.load is None:
            first_load, _ = meter.intervals.hours[hour].mean()
            if first_load is None:  # nothing to estimate it from
                del meter.intervals.hours[hour]
                return []
            self.load = LoadForecaster.starting(hour, first_load, notes, settings)
        if step.cause == "read":
            meter.silent, findings = False, [wording.meter_back(hour)]
        if hour > self.load.metered_to:
            self.load.jump(hour, feeds.weather, notes, settings)
        findings += self.load.learn(meter.release(hour, hour), feeds.weather, notes, settings, stage, trainer)
        is_tidying_time = stage == Stage.LIVE and self.load.today > settings.calendar.day_of(hour)
        meter.expire(hour, thorough=is_tidying_time)
        feeds.telemetry.thin(hour, settings)
        if is_tidying_time:
            feeds.market.forget_unpriced_drivers(hour)
        return findings

    def _close_market_day(
        self, day: int, feeds: Feeds, notes: OperatorNotes, settings: RegionSettings, stage: Stage, trainer: Trainer
    ) -> list[Finding]:
        span = settings.calendar.span(day)
        if self.price is None:
            self.price = PriceForecaster.starting(day, notes, settings)
        elif day > self.price.today:
            self.price.jump_to(day, notes, settings)
            for intervals in feeds.market.series:
                intervals.forget_before(span.start)
        findings = self.price.learn(feeds.market, self.load, notes, settings, stage, trainer)
        if self.load is None:
            feeds.weather.inbox.release(span.end - 24 * settings.history_days)  # weather that no meter follows
        return findings
