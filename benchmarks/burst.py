"""The top of the hour, end to end through Apache Kafka and Redis, beside a Faust agent that only passes messages on.

Needs Java 17, Maven and 6 MB of memory for each region.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import workload  # isort: skip (it limits the threads before NumPy loads)
import burst_rig as rig
import click
import figures
import numpy as np

FIRST, _LAST = 18, 27  # hours after midnight; the first two warm up, and the sixth closes a day
_MIDNIGHT = 23 - FIRST
_IDLE_HOURS = 80  # in which every region has two checkpoints


@dataclass
class Run:
    bursts: list[np.ndarray] = field(default_factory=list)  # for each hour, the seconds from readings to forecasts
    finished: list[float] = field(default_factory=list)  # and until the deferred work was done too
    memory: float = 0.0  # MB, of the workers
    redis: float = 0.0  # MB, before any back-up has grown
    idle: list[float] = field(default_factory=list)
    written: float = 0.0  # kB to Redis, for a region and an hour

    @property
    def clearing(self) -> float:
        return float(np.median([burst.max() for burst in ordinary(self.bursts)]))

    @property
    def at_midnight(self) -> float:
        return float(self.bursts[_MIDNIGHT].max())


def ordinary(by_hour: Sequence) -> list:
    return [each for index, each in enumerate(by_hour) if index >= 2 and index != _MIDNIGHT]


def bursts(send: Callable[[int], np.ndarray], workers: Sequence[rig.Worker] = ()) -> Run:
    run = Run()
    for hour in range(FIRST, _LAST):
        run.bursts.append(send(workload.midnight() + hour))
        cleared = time.perf_counter()
        rig.wait_until_idle(workers)
        run.finished.append(run.bursts[-1].max() + time.perf_counter() - cleared)
        time.sleep(0.5)
    return run


def pass_through(broker: str, names: list[str]) -> Run:
    with rig.service_on(broker) as service:
        rig.start_pass_through(service)
        client = rig.Client(service)
        return bursts(lambda hour: client.burst(names, hour, passed_on=True))


def gridcast(broker: str, names: list[str], count: int) -> Run:
    with rig.service_on(broker) as service:
        rig.store_copies(service, workload.warm_region(hours=FIRST), names)
        stored = rig.redis_figure(service, "used_memory") / 1e6
        workers, client = rig.start_workers(service, count, len(names)), rig.Client(service)
        run = bursts(lambda hour: client.burst(names, hour), workers)
        run.memory, run.redis = sum(map(rig.resident_megabytes, workers)), stored
        if (len(names), count) == (10, 1):
            before = rig.redis_figure(service, "total_net_input_bytes")
            for hour in range(_LAST, _LAST + _IDLE_HOURS):
                for name in names:
                    run.idle += client.burst([name], workload.midnight() + hour, lone=True).tolist()
            run.written = (rig.redis_figure(service, "total_net_input_bytes") - before) / len(run.idle) / 1e3
        return run


def row(name: str, regions: int, run: Run, limit: Run) -> list[str]:
    median, tail = np.percentile(np.concatenate(ordinary(run.bursts)), [50, 99])
    cells = [name, f"{regions:,}", f"{median:.3f}", f"{tail:.3f}", f"{run.clearing:.3f}"]
    if run is limit:
        return [*cells, "", "", "", ""]
    ratio = run.clearing / limit.clearing
    return [*cells, f"{ratio:.1f}", f"{run.at_midnight:.2f}", f"{run.memory:,.0f}", f"{run.redis:,.0f}"]


def notes(runs: dict[int, Run], limits: dict[int, Run]) -> list[str]:
    """On the runs with one worker, by the number of regions."""
    said = []
    if large := runs.get(1000):
        ratio, finished = large.at_midnight / limits[1000].clearing, np.median(ordinary(large.finished))
        said += [
            f"For 1,000 regions on one worker, midnight takes {ratio:.1f} times the pass-through agent's time. The "
            f"deferred work is done too after {finished:.1f} s; at 23:00, with the day's review, after "
            f"{large.finished[_MIDNIGHT - 1]:.1f} s; and at midnight after {large.finished[_MIDNIGHT]:.1f} s.",
            f"A region takes {(large.memory + large.redis) / 1000:.1f} MB of the worker's and Redis's memory together.",
        ]
    for size, run in runs.items():
        if size >= 1000 and (small := runs.get(size // 10)):
            memory = run.memory + run.redis
            said.append(
                f"{size:,} regions, in {memory / 1000:.1f} GB, take {run.clearing / small.clearing:.1f} times the time "
                f"of {size // 10}, and {memory / (small.memory + small.redis):.1f} times the memory."
            )
    if quiet := runs.get(10):
        idle, closing = 1e3 * np.array(quiet.idle), np.arange(_LAST, _LAST + _IDLE_HOURS).repeat(10) % 24 == 23
        said += [
            f"One reading to its forecast, on an idle worker, over {len(idle)} hours: "
            f"median {np.median(idle):.0f} ms, 99th percentile {np.percentile(idle, 99):.0f} ms; "
            f"{np.percentile(idle[~closing], 99):.0f} ms without the hours that close a day.",
            f"In those hours Redis received {quiet.written:.0f} kB for each region and hour, checkpoints included.",
        ]
    return [f"- {each}" for each in said]


@click.command(help=__doc__)
@click.option(
    "--regions",
    "sizes",
    type=click.IntRange(1, 5000),
    multiple=True,
    default=(10, 100, 300, 1000, 3000),
    show_default=True,
)
@click.option("--workers", "counts", type=click.Choice([1, 2]), multiple=True, default=(1, 2), show_default=True)
@figures.write_option
def main(sizes: tuple[int, ...], counts: tuple[int, ...], write: bool) -> None:
    rows, runs, limits = [], {}, {}
    with rig.kafka() as broker:
        pass_through(broker, rig.region_names(2000))  # for the broker's compiler
        for size in sizes:
            names = rig.region_names(size)
            limit = limits[size] = pass_through(broker, names)
            rows.append(row("pass-through agent", size, limit, limit))
            for count in counts[:1] if size in (300, 3000) else counts:  # those two only show how it scales
                run = runs[size, count] = gridcast(broker, names, count)
                rows.append(row(f"gridcast, {count} worker{'s' * (count > 1)}", size, run, limit))
                click.echo(" | ".join(rows[-1]), err=True)  # the whole takes long
    heading = ["", "Regions", "Latency, median s", "99th percentile s", "Burst cleared s", "× pass-through"]
    table = figures.table([*heading, "At midnight s", "Workers' MB", "Redis MB"], rows)
    said = notes({size: run for (size, count), run in runs.items() if count == 1}, limits)
    figures.show("speed.md", "burst", "\n".join([table, "", *said, "", rig.hardware()]), write)


if __name__ == "__main__":
    main()
