"""What a worker reports to Prometheus."""

from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ..forecasting.views import Summary
from .topics import INPUTS, OUTPUTS

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        common: dict = {"namespace": "gridcast", "registry": self.registry}
        self.lag = Gauge("lag_messages", "Messages that no worker has finished with", ["topic"], **common)
        self.latency = Histogram(
            "latency_seconds", "From the intake of a reading to its forecasts' publication", buckets=_SECONDS, **common
        )
        self.published = Counter("published", "Messages published", ["topic"], **common)
        self.refusals = Counter("refusals", "Inputs sent to the rejected topic", ["topic"], **common)
        self.lost = Counter("input_lost", "Messages that expired or were deleted unread", ["topic"], **common)
        for topic in (*INPUTS, "events"):  # a counter that appears with its first loss would show no increase
            self.lost.labels(topic)
        self.failures = Counter("region_failures", "Calls that a region could not carry out", **common)
        self.recoveries = Counter("recoveries", "Regions that Redis had lost, or held an older copy of", **common)
        for topic in OUTPUTS:  # nor could a rule tell that nothing has been published
            self.published.labels(topic)
        self.ready = Gauge("ready", "1 if /readyz answers 200, else 0", **common)
        self.regions = Gauge("regions_cached", "Regions in this worker's memory", **common)
        self.busy = Gauge("regions_busy", "Regions that have work in hand, urgent or deferred", **common)
        self.written = Counter("redis_written_bytes", "Bytes of state written to Redis", **common)
        week = "over the last seven days, as issued the day before"
        self._errors = {
            "mae": Gauge("load_error_mw", f"Mean absolute error of the load {week}", ["region"], **common),
            "mape": Gauge("load_error_percent", f"Mean percentage error of the load {week}", ["region"], **common),
            "price_mae": Gauge("price_error", f"Mean absolute error of the price {week}", ["region"], **common),
        }

    def note(self, summary: Summary) -> None:
        for field, gauge in self._errors.items():
            if (value := getattr(summary, field)) is not None:
                gauge.labels(summary.region).set(value)

    def forget(self, region: str) -> None:
        for gauge in self._errors.values():
            with suppress(KeyError):
                gauge.remove(region)
