"""From the events topic to the forecasts: apply, commit to Redis, publish, clear the outbox."""

import asyncio
import logging
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

from msgspec import structs

from ..forecasting.region import Region
from ..state import FormatError, Store
from ..state.store import Notice
from ..state.stored import Commit, Letter, Stored
from .kafka import Message, Sender
from .lane import Record, patiently
from .metrics import Metrics
from .recovery import Recovery, unpack
from .settings import Settings
from .task import Task
from .trainers import Trainers

log = logging.getLogger(__name__)

_GROUP = 40  # regions to a Redis round trip and a Kafka batch
_GROUPS_AT_ONCE = 3  # one computes while the others wait for the servers


class Forecaster:
    def __init__(self, settings: Settings, store: Store, sender: Sender, recovery: Recovery, metrics: Metrics) -> None:
        self.progress: Callable[[], None] = lambda: None
        self._settings, self._store, self._sender = settings, store, sender
        self._recovery, self._metrics = recovery, metrics
        self._cache: OrderedDict[str, Stored] = OrderedDict()  # least recently used first
        self._founding: set[str] = set()  # new regions that Redis does not count yet
        self._trainers = Trainers()
        self._computing = asyncio.Lock()
        self._engine = ThreadPoolExecutor(1, "engine")
        for module in ("scipy.linalg", "river.stats", "river.drift"):  # or the first burst would wait for them
            self._engine.submit(import_module, module)

    async def work(self, records: list[Record]) -> None:
        tasks: dict[str, Task] = {}
        for record in records:
            for placed in unpack(record):
                name = placed.entry.region
                if name not in tasks:
                    tasks[name] = Task(name, [], self._cache.pop(name, None))
                tasks[name].todo.append(placed)
        waiting = deque(tasks.values())
        tasks.clear()  # a finished region must be free to leave memory

        async def serve_groups() -> None:
            while waiting:
                await self._serve([waiting.popleft() for _ in range(min(_GROUP, len(waiting)))])

        await asyncio.gather(*(serve_groups() for _ in range(_GROUPS_AT_ONCE)))

    async def _serve(self, tasks: list[Task]) -> None:
        """The commit sequence. A crash anywhere leaves either no trace, or a commit whose outbox is sent later."""
        while tasks:
            tasks = await patiently(partial(self._load, tasks))
            async with self._computing:  # one group at a time, so that they fall out of step
                commits = [await self._step(task) for task in tasks]
            await self._commit({task.name: (task, c) for task, c in zip(tasks, commits, strict=True) if c})
            committed = [(task, task.stored) for task in tasks if task.stored]
            await self._publish(committed)
            await patiently(partial(self._store.settle, self._notices(committed)))
            self._rest(committed)
            tasks = [task for task in tasks if not task.finished]
            self.progress()

    def keep_only(self, owned: Callable[[str], bool]) -> None:
        """Drop the regions whose partitions have moved. The commit's version check guards the rest."""
        for name in [name for name in self._cache if not owned(name)]:
            self._evict(name)

    def close(self) -> None:
        self._trainers.close()
        self._engine.shutdown(wait=False, cancel_futures=True)

    async def _load(self, tasks: list[Task]) -> list[Task]:
        """Give each task its region, and return those that have one."""
        missing, refused = [task for task in tasks if task.stored is None], set()
        try:
            if missing:
                await self._recovery.refresh()  # before Redis is read, so that it cannot be the newer of the two
            for task in missing:
                if reason := await self._open(task):
                    await self._turn_away(task, reason)
                    refused.add(task.name)
            await self._recovery.catch_up(missing)
        except BaseException:
            for task in missing:
                task.stored = None
            raise
        for task in tasks:
            for day in task.rollback_days() if task.stored else ():
                assert task.stored is not None
                task.backups[day] = await self._store.backup(task.stored, day)
        return [task for task in tasks if task.name not in refused]

    async def _open(self, task: Task) -> str | None:
        """Load or found a region; returns the reason if neither can be done."""
        settings = self._settings.of(task.name)
        if task.faults > len(task.failed) + 1:  # it fails even with those entries refused
            return "the region cannot be stored, because of a fault in gridcast; the worker's log has the details"
        try:
            task.stored = await self._store.load(task.name)
        except FormatError as error:
            return str(error)
        if task.stored is not None:
            task.stored.region.configure(settings)
            return None
        count = await self._store.count() + len(self._founding - {task.name})
        if count >= self._settings.max_regions and not self._recovery.seen(task.name).revision:
            return f"there are {self._settings.max_regions} regions already; that is the limit (max_regions)"
        self._founding.add(task.name)
        task.stored = Stored(Region.new(task.name, settings))
        return None

    async def _turn_away(self, task: Task, reason: str) -> None:
        """Refuse a task's inputs. For a known region the ledger notes them, so that it catches up once mended."""
        log.error("refusing the input for region %r: %s", task.name, reason)
        letters = [letter for _, entry in task.todo for letter in task.refuse(self._settings, entry, reason)]
        messages, seen = _messages(task.name, letters), self._recovery.seen(task.name)
        if seen.revision:
            mark = seen.mark
            for placed in task.todo:
                mark = mark if mark.covers(placed.mark) else mark.then(placed.mark)
            messages.append(self._recovery.line(task.name, structs.replace(seen, mark=mark)))
        await self._sender.send(messages)
        self._count_refusals(task)

    async def _step(self, task: Task) -> Commit | None:
        """An ordinary hour runs on the event loop: handing the GIL to and fro would cost more than the hour does."""
        step = partial(task.step, self._settings, self._trainers)
        if task.may_take_long():
            return await asyncio.get_running_loop().run_in_executor(self._engine, step)
        await asyncio.sleep(0)  # lets the other groups' commits and sends move on
        return step()

    async def _commit(self, commits: dict[str, tuple[Task, Commit]]) -> None:
        """A task whose commit is refused loses its region, and so starts over from what Redis holds."""
        accepted = await patiently(partial(self._store.commit, [commit for _, commit in commits.values()]))
        for (task, commit), taken in zip(commits.values(), accepted, strict=True):
            self._metrics.written.inc(sum(map(len, commit.writes.values())))
            if not taken and not await patiently(partial(self._restore, task)):
                log.info("region %r has changed in Redis; reading it again", task.name)
                task.stored = None

    async def _restore(self, task: Task) -> bool:
        """If Redis has gone back in time and this worker's copy is the newest, write that copy whole."""
        mine = task.stored
        assert mine is not None
        await self._recovery.refresh()
        try:
            held = await self._store.load(task.name)
        except FormatError:
            return False
        before = mine.meta.lineage, mine.meta.revision - 1
        if self._recovery.seen(task.name).rank != before or (held and held.meta.rank >= before):
            return False
        mine.outbox += self._recovery.report(task.name, held, "It is written again from this worker's memory")
        mine.version, mine.digests = held.version if held else "", {}
        return all(await patiently(partial(self._store.commit, [mine.commit()])))

    async def _publish(self, committed: list[tuple[Task, Stored]]) -> None:
        messages = [message for task, stored in committed for message in _messages(task.name, stored.outbox)]
        lines = [self._recovery.line(task.name, stored.meta) for task, stored in committed if stored.version]
        await patiently(partial(self._sender.send, messages + lines))
        for message in messages:
            self._metrics.published.labels(message.topic).inc()

    def _notices(self, committed: list[tuple[Task, Stored]]) -> list[Notice]:
        return [
            Notice(task.name, stored.version, task.summary, stored.region.deadline, task.refusals)
            for task, stored in committed
            if stored.version and task.summary
        ]

    def _rest(self, committed: list[tuple[Task, Stored]]) -> None:
        """Count what has been published, and put finished regions back into the cache."""
        for task, stored in committed:
            if stored.outbox and task.finished:
                self._metrics.latency.observe(max(time.time() - task.todo[-1].mark.stamp, 0))
            stored.outbox, task.notices = [], []
            self._count_refusals(task)
            self._founding.discard(task.name)
            if task.finished and stored.version and task.summary:
                self._metrics.note(task.summary)
                self._metrics.failures.inc(task.faults)
                self._cache[task.name] = stored
        while len(self._cache) > self._settings.cached_regions:
            self._evict(next(iter(self._cache)))
        self._metrics.regions.set(len(self._cache))

    def _count_refusals(self, task: Task) -> None:
        for kind in task.refused:
            self._metrics.refusals.labels(kind).inc()

    def _evict(self, name: str) -> None:
        del self._cache[name]
        self._trainers.forget(name)
        self._metrics.forget(name)


def _messages(name: str, letters: list[Letter]) -> list[Message]:
    return [Message(topic, name, value) for topic, value in letters]
