"""The experts of one task, and the blend of their forecasts."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Union, get_args

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array
from ..experts import registry
from ..experts.base import Expert, Task
from ..experts.linear import Linear
from ..settings import RegionSettings
from ..timeline.days import Days
from .direct import Direct
from .last_resort import LastResort

log = logging.getLogger(__name__)

AnyExpert = Expert if TYPE_CHECKING else Union[(Expert, *registry.EXPERTS)]

_FADING = 0.03  # a day
_SHARPNESS = 4.0  # an expert with twice the error gets a sixteenth of the weight
_WORST_DAY = 10.0  # times the usual error: a day on which every member did worse is scaled down to that
_SANE_DAYS = 28
_SANE_FACTOR = 5.0
_DEFAULTS = {task: registry.members(task, ()).keys() for task in get_args(Task)}


MemberValues = dict[str, Array]  # by the name of the model


class Ensemble(Struct):
    """Weights follow each expert's recent error at each slot, and equal the priors while the errors are alike."""

    task: Task
    experts: dict[str, AnyExpert] = {}  # pyright: ignore[reportInvalidTypeForm]
    priors: dict[str, float] = {}  # the members of the blend
    errors: dict[str, Array] = {}  # (24,) fading mean absolute error
    weights: dict[str, Array] = {}  # (24,), before dividing by the sum over the members that take part
    direct: Direct | None = None  # with the default day-ahead experts, from their first day on
    last_resort: LastResort = field(default_factory=LastResort)

    @property
    def has_default_members(self) -> bool:
        """A blend that the settings name is those models and no more."""
        return self.priors.keys() == _DEFAULTS[self.task]

    def configure(self, settings: RegionSettings) -> bool:
        """Follow the settings; true if an expert that they name is untrained."""
        self.priors = registry.members(self.task, settings.models)
        wanted = [expert.names[0] for expert in self.kinds(settings)]
        self.experts = {name: self.experts[name] for name in wanted if name in self.experts}
        self.errors = {name: error for name, error in self.errors.items() if name in self.priors}
        self._weigh()
        return len(self.experts) < len(wanted)

    def kinds(self, settings: RegionSettings) -> list[type[Expert]]:
        return registry.running(self.task, settings.models, settings.shadow_models)

    def install(self, trained: list[Expert]) -> None:
        self.experts.update((expert.names[0], expert) for expert in trained if expert.task == self.task)

    def predict(self, days: Days, row: int, slot: int, everyone: bool, only: str | None = None) -> MemberValues:
        """The forecast of each member, or of `everyone`, or of `only` one expert. A failed or wild one sits out."""
        forecasts: MemberValues = {}
        bound = days.cached(
            row, "size", lambda: float(np.abs(days.target[max(0, row - _SANE_DAYS) : row]).max(initial=0))
        )
        if slot:
            bound = max(bound, abs(days.target.item(row, slot - 1)))
        for name, expert in self.experts.items():
            if (only or name) != name or not (everyone or any(part in self.priors for part in expert.names)):
                continue
            try:
                values = expert.predict(days, row, slot)
                if values is not None and np.abs(values).max() <= _SANE_FACTOR * bound:  # false for NaN
                    shaped = values.reshape(len(expert.names), 1 if self.task == "hour-ahead" else 24)
                    forecasts.update(zip(expert.names, shaped, strict=True))
            except Exception:
                log.exception("%s failed to forecast and sits out", name)
        return forecasts

    def blend(self, forecasts: MemberValues, slots: slice = slice(None)) -> Array | None:
        """The weighted mean of the members that have a forecast, or None if none has."""
        present = [(weights[slots], forecasts[name]) for name, weights in self.weights.items() if name in forecasts]
        if not present:
            return None
        total, weight = present[0][0] * present[0][1], present[0][0]
        for weights, values in present[1:]:
            total, weight = total + weights * values, weight + weights
        return total / weight

    def with_direct(self, blend: Array, days: Days, row: int, slot: int, keep: bool) -> Array:
        """The blend for today or tomorrow, joined by the direct forecasts that are made at a slot of today."""
        linear = self.experts.get("linear")
        if not isinstance(linear, Linear) or not self.has_default_members:
            return blend
        self.direct = self.direct or Direct()
        return self.direct.apply(blend, days, row, slot, linear.preprocessor.special.effects(days), keep)

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        self._teach(lambda expert: expert.learn_hour(days, row, slot))

    def review_day(self, days: Days, row: int) -> None:
        self._teach(lambda expert: expert.review_day(days, row))

    def learn_day(self, days: Days, row: int) -> None:
        self._teach(lambda expert: expert.learn_day(days, row))

    def replay(self, days: Days, row: int) -> None:
        """Learn a closed day from its first hour."""
        for slot in np.flatnonzero(days.trusted[row]).tolist():
            self.learn_hour(days, row, slot)
        self.review_day(days, row)
        self.learn_day(days, row)

    def score(self, errors: dict[str, Array]) -> None:
        """Take a day's errors by slot, NaN where there is none."""
        sizes = {name: np.abs(e) for name, e in errors.items() if name in self.priors and np.isfinite(e).any()}
        usual = min((float(error.mean()) for error in self.errors.values()), default=0.0)
        best = min((float(np.nanmean(size)) for size in sizes.values()), default=0.0)
        counted = _WORST_DAY * usual / best if 0 < _WORST_DAY * usual < best else 1.0
        for name, size in sizes.items():
            seen = np.isfinite(size)
            if name not in self.errors:  # a newcomer starts level with the rest
                others = list(self.errors.values()) or [np.full(24, size[seen].mean())]
                self.errors[name] = np.array(others, np.float32).mean(axis=0)
            self.errors[name][seen] += _FADING * (counted * size - self.errors[name])[seen]
        self._weigh()

    def restore(self, errors: dict[str, Array]) -> None:
        self.errors = {name: error for name, error in errors.items() if name in self.priors}
        self._weigh()

    def shares(self) -> dict[str, Array]:
        """Each trained member's share of the blend, by slot."""
        trained = {name for expert in self.experts.values() for name in expert.names}
        weights = {name: weight for name, weight in self.weights.items() if name in trained}
        return {name: weight / sum(weights.values()) for name, weight in weights.items()}

    def _teach(self, lesson: Callable[[Expert], None]) -> None:
        for name, expert in list(self.experts.items()):
            try:
                lesson(expert)
            except Exception:
                log.exception("%s failed to learn and sits out until the next training", name)
                del self.experts[name]

    def _weigh(self) -> None:
        # One slot has few days to go by, so it borrows half of its error from the whole day.
        errors = {name: (error + error.mean()) / 2 + 1e-20 for name, error in self.errors.items()}
        least = np.min(list(errors.values()), axis=0) if errors else np.ones(24, np.float32)
        self.weights = {
            name: np.maximum(prior * (least / errors.get(name, least)) ** _SHARPNESS, 1e-6).astype(np.float32)
            for name, prior in self.priors.items()
        }
