"""A live region beside others that replay or train; bursts with more to do; and the first after a restart.

Needs Java 17, Maven and 7 GB of memory.
"""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import workload  # isort: skip (it limits the threads before NumPy loads)
import burst
import burst_rig as rig
import click
import figures
import numpy as np
from gridcast.forecasting.commands import Retrain

_LIVE_REGIONS = 10
_READINGS = 60  # at most, for each figure

Row = list[str]


class LiveRegions:
    """They take turns to send an hour. The hours that close a day are not timed."""

    def __init__(self, service: rig.Service) -> None:
        self._names, self._client, self._sent = rig.region_names(_LIVE_REGIONS, "live"), rig.Client(service), 0
        rig.store_copies(service, workload.warm_region(hours=burst.FIRST), self._names)

    def delays(self, lasts: Callable[[], bool] = lambda: True) -> np.ndarray:
        """In ms, while something lasts."""
        delays = []
        while len(delays) < _READINGS and (len(delays) % 5 or lasts()):
            hours, index = divmod(self._sent, len(self._names))
            hour, self._sent = burst.FIRST + hours, self._sent + 1
            (seconds,) = self._client.burst([self._names[index]], workload.midnight() + hour, lone=True)
            delays += [1e3 * seconds] * (hour % 24 != 23)
        if not delays:
            raise click.ClickException("the other regions were done before a live one could be timed")
        return np.array(delays)


def beside_slow_work(broker: str, count: int) -> Iterator[Row]:
    with rig.service_on(broker) as service:
        live, client, due = LiveRegions(service), rig.Client(service), rig.region_names(count, "due")
        rig.store_copies(service, workload.warm_region(), ["retrained"])
        (worker,) = rig.start_workers(service, 1, _LIVE_REGIONS + 1)
        live.delays()
        idle = live.delays()

        def row(name: str, delays: np.ndarray) -> Row:
            median, tail = np.percentile(delays, [50, 95])
            return [name, f"{len(delays)}", f"{median:.0f}", f"{tail:.0f}", f"{median / np.median(idle):.1f}"]

        yield row("nothing", idle)
        service.send("commands", Retrain(id="again", region="retrained"))
        rig.wait_for(lambda: rig.is_busy(worker), "the training", pause=0.02)
        yield row("a region retrains on three years", live.delays(lambda: rig.is_busy(worker)))
        rig.wait_until_idle([worker])
        year = range(workload.midnight() - 24 * 365, workload.midnight())
        client.send(["replayed"], [each for hour in year for each in workload.readings(hour)])
        service.wait_for("day-ahead", region="replayed")
        yield row("a region replays a year", live.delays(lambda: rig.is_busy(worker)))
        rig.wait_until_idle([worker])
        rig.store_copies(service, workload.about_to_train(), due)
        client.send(due, workload.readings(workload.midnight() + 23))
        rig.wait_for(lambda: worker.metric("regions_cached") + worker.metric("regions_busy") >= count, "their hour")
        time.sleep(count / 25)  # for them to be read from Redis
        yield row(f"{count:,} regions wait for their trainings at midnight", live.delays())


def harder_bursts(broker: str, count: int) -> Iterator[Row]:
    names = rig.region_names(count)
    limit = burst.pass_through(broker, names).clearing

    def row(name: str, seconds: float) -> Row:
        return [name, f"{seconds:.1f}", f"{seconds / limit:.1f}"]

    def rows(name: str, run: burst.Run) -> list[Row]:
        return [row(f"{name}, an ordinary hour", run.clearing), row(f"{name}, midnight", run.at_midnight)]

    @contextmanager
    def running(minutes: int = 60) -> Iterator[tuple[rig.Service, list[rig.Worker], rig.Client]]:
        with rig.service_on(broker) as service:
            service.configure(step_minutes=minutes)
            rig.store_copies(service, workload.warm_region(hours=burst.FIRST, minutes=minutes), names)
            yield service, rig.start_workers(service, 1, count), rig.Client(service, minutes)

    with running(minutes=15) as (_, workers, client):

        def send(hour: int) -> np.ndarray:
            published = workers[0].metric('published_total{topic="short-term"}') + 3 * count
            client.send(names, workload.readings(hour, 15)[:3])
            rig.wait_for(lambda: workers[0].metric('published_total{topic="short-term"}') >= published, "the quarters")
            rig.wait_until_idle(workers)
            return client.burst(names, hour)

        yield from rows("at 15-minute steps", burst.bursts(send, workers))

    with running() as (_, workers, client):

        def send_after_weather(hour: int) -> np.ndarray:
            client.send_as_one(names, workload.new_forecast(hour))
            time.sleep(2)  # for the lag to show it
            rig.wait_for(lambda: not workers[0].metric("lag_messages"), "the weather")
            rig.wait_until_idle(workers)
            return client.burst(names, hour)

        yield from rows("with a new weather forecast", burst.bursts(send_after_weather, workers))

    with running() as (service, workers, client):
        client.meter_first = True
        run = burst.bursts(lambda hour: client.burst(names, hour), workers)
        yield from rows("with the meters ahead of weather and prices", run)
        hour = workload.midnight() + burst.FIRST + len(run.bursts)
        workers[0].stop(signal.SIGKILL)
        workers = [service.worker()]
        yield row("the first after a crash, sent at once", client.burst(names, hour).max())
        rig.wait_until_idle(workers)
        workers[0].process.terminate()
        workers[0].process.wait(60)
        workers = [service.worker()]
        yield row("the first after an orderly restart, sent at once", client.burst(names, hour + 1).max())


@click.command(help=__doc__)
@click.option("--regions", type=click.IntRange(1, 2000), default=1000, show_default=True)
@figures.write_option
def main(regions: int, write: bool) -> None:
    with rig.kafka() as broker:
        burst.pass_through(broker, rig.region_names(2000))  # for the broker's compiler
        heading = ["Meanwhile, on the same worker", "Readings", "Median ms", "95th percentile ms", "× idle"]
        delays = figures.table(heading, beside_slow_work(broker, regions))
        figures.show("speed.md", "neighbours", f"{delays}\n\n{rig.hardware()}", write)
        heading = [f"A burst of {regions:,} regions", "Cleared s", "× pass-through"]
        figures.show("speed.md", "harder", figures.table(heading, harder_bursts(broker, regions)), write)


if __name__ == "__main__":
    main()
