"""The commit sequence of a turn: apply, commit to Redis, publish, clear the outbox."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

from ..forecasting.errors import HOST_FAULTS
from ..state import Store
from ..state.store import RegionStatus
from ..state.stored import Commit, Stored
from .failures import Retries
from .lanes import Lane, Turn
from .loader import Loader
from .metrics import Metrics
from .outputs import Outputs
from .region_batch import RegionBatch
from .settings import Settings
from .trainers import Trainers, lower_thread_priority

log = logging.getLogger(__name__)

TRAINING_THREADS = 2

Commits = dict[str, Commit | None]  # of the regions that have had their turn


class Processor:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        loader: Loader,
        outputs: Outputs,
        trainers: Trainers,
        retries: Retries,
        metrics: Metrics,
        partition_of: Callable[[str], int],
    ) -> None:
        self._settings, self._store, self._loader, self._outputs = settings, store, loader, outputs
        self._trainers, self._retry, self._metrics = trainers, retries.until_done, metrics
        self._partition_of = partition_of
        self._computing = asyncio.Lock()
        self._threads = {
            Lane.BACKGROUND: ThreadPoolExecutor(1, "background"),
            Lane.TRAINING: ThreadPoolExecutor(TRAINING_THREADS, "training", lower_thread_priority),
        }
        for module in (
            "scipy.linalg",
            "scipy.optimize",
            "river.stats",
            "river.drift",
        ):  # or a burst would wait for them
            self._threads[Lane.BACKGROUND].submit(import_module, module)

    def close(self) -> None:
        self._trainers.close()
        for threads in self._threads.values():
            threads.shutdown(wait=False, cancel_futures=True)

    async def serve(self, batches: list[RegionBatch], lane: Lane, new_turn: Callable[[], Turn]) -> dict[str, bool]:
        """For each region that has had its turn, whether it is done with all that it had been given.

        A crash anywhere leaves either no trace, or a commit whose outbox is sent later.
        """
        commits, refused = await self._retry(partial(self._apply, batches, lane, new_turn))
        served = [batch for batch in batches if batch.name in commits]
        lost = await self._commit([(batch, commit) for batch in served if (commit := commits[batch.name])])
        current = [(batch, batch.stored) for batch in served if batch.stored and batch.name not in lost]
        news = {batch.name: stored for batch, stored in current if commits[batch.name] or stored.outbox}
        await self._outputs.publish(news)
        await self._retry(partial(self._store.record_published, self._statuses(current)))
        done = dict.fromkeys(commits, False)
        for batch, stored in current:
            done[batch.name] = batch.summary is not None and not batch.has_work
            self._count(batch, stored)
            if stored.version and stored.region.is_deleted:
                await self._delete(batch, stored)
        for batch in batches:
            if batch.name in refused:
                await self._outputs.refuse(batch.name, batch.pending.uncommitted, refused[batch.name])
                done[batch.name] = True
        return done

    async def _apply(
        self, batches: list[RegionBatch], lane: Lane, new_turn: Callable[[], Turn]
    ) -> tuple[Commits, dict[str, str]]:
        """Take regions to their next commits. Also returns why some cannot be used."""
        refused = await self._loader.load(batches)
        usable = [batch for batch in batches if batch.stored]
        try:
            if lane is Lane.URGENT:
                return await self._work_on_the_loop(usable, new_turn), refused
            work = partial(self._work_until_over, usable, new_turn())
            return await asyncio.get_running_loop().run_in_executor(self._threads[lane], work), refused
        except HOST_FAULTS:
            for batch in batches:  # none is committed, so the next try starts from what Redis holds
                batch.stored = None
            raise

    async def _work_on_the_loop(self, batches: list[RegionBatch], new_turn: Callable[[], Turn]) -> Commits:
        commits: Commits = {}
        async with self._computing:  # one group at a time, so that they fall out of step
            for batch in batches:
                commits[batch.name] = batch.take_turn(new_turn(), self._settings, self._trainers)
                await asyncio.sleep(0)  # lets the other groups' commits and sends move on
        return commits

    def _work_until_over(self, batches: list[RegionBatch], turn: Turn) -> Commits:
        commits: Commits = {}
        for batch in batches:
            if commits and turn.is_over():
                break
            commits[batch.name] = batch.take_turn(turn, self._settings, self._trainers)
        return commits

    async def _commit(self, commits: list[tuple[RegionBatch, Commit]]) -> set[str]:
        """Returns the regions that Redis refused. Each starts over from what Redis holds, unless that is older."""
        if not commits:
            return set()
        accepted, lost = await self._retry(partial(self._store.commit, [commit for _, commit in commits])), set()
        for (batch, commit), taken in zip(commits, accepted, strict=True):
            self._metrics.written.inc(commit.size)
            if taken or batch.stored is None:
                continue
            lost.add(batch.name)
            if not await self._retry(partial(self._loader.restore, batch.name, batch.stored)):
                log.info("region %r has changed in Redis; reading it again", batch.name)
                batch.stored = None
        return lost

    def _statuses(self, current: list[tuple[RegionBatch, Stored]]) -> list[RegionStatus]:
        return [
            RegionStatus(
                batch.name,
                stored.version,
                batch.summary,
                stored.region.deadline,
                batch.refused_commands,
                self._partition_of(batch.name),
            )
            for batch, stored in current
            if stored.version and batch.summary and not stored.region.is_deleted
        ]

    def _count(self, batch: RegionBatch, stored: Stored) -> None:
        """Take note of what has been published."""
        if stored.outbox and batch.pending and batch.pending.peek(stored.meta.position) is None:
            self._metrics.latency.observe(max(time.time() - stored.meta.position.stamp, 0))
        stored.outbox = []
        batch.pending.note_published()
        for kind in batch.refused_kinds:
            self._metrics.refusals.labels(kind).inc()
        if batch.summary:
            batch.refused_commands = []
            self._loader.release(batch.name)
            if stored.version and not stored.region.is_deleted:
                self._metrics.note(batch.summary)

    async def _delete(self, batch: RegionBatch, stored: Stored) -> None:
        """The ledger has the deletion by now, so no worker will take the region's absence for a loss."""
        await self._retry(partial(self._store.delete, stored, self._partition_of(batch.name)))
        log.info("region %r is deleted", batch.name)
        batch.stored = None  # what follows founds it anew
