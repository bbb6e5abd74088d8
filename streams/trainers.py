"""Training in a second process, a day before its result is needed."""

import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress

from threadpoolctl import threadpool_limits

from ..forecasting.ensemble.training import TrainingJob
from ..forecasting.errors import HOST_FAULTS
from ..forecasting.experts.base import Expert
from ..forecasting.region import Region

log = logging.getLogger(__name__)

_NICENESS = 10


class Trainers:
    """A job is a pure function, so where and when it runs never shows in a forecast."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._submitting = threading.Lock()
        self._ahead: dict[str, dict[str, Future[list[Expert]]]] = {}  # by region, then by the job's key

    def prepare(self, region: Region) -> None:
        """Start the jobs that a region has coming, and drop those that a late reading has outdated."""
        old = self._ahead.pop(region.name, {})
        if jobs := region.upcoming_training():
            with self._submitting:
                self._ahead[region.name] = {job.key: old.pop(job.key, None) or self._submit(job) for job in jobs}
        for future in old.values():
            future.cancel()

    def result(self, name: str, job: TrainingJob) -> list[Expert]:
        """A job that has not begun is run here and now, ahead of the queue. So is one that failed over there."""
        future = self._ahead.get(name, {}).pop(job.key, None)
        if future is not None and not future.cancel():
            try:
                return future.result()
            except Exception as error:  # if the job is at fault, it raises again below
                log.warning("the training process failed (%r); region %r trains in the worker", error, name)
        return job.run()

    def forget(self, name: str) -> None:
        for future in list(self._ahead.pop(name, {}).values()):
            future.cancel()

    def close(self) -> None:
        for child in multiprocessing.active_children():
            child.kill()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._pool, self._ahead = None, {}
        gc.collect()  # gives the pool's semaphores back, which a quick exit would not

    def _submit(self, job: TrainingJob) -> Future[list[Expert]]:
        """Where no process can be started, the future is one that never begins."""
        try:
            if self._pool is not None:
                with suppress(BrokenExecutor):
                    return self._pool.submit(job.run)
                log.warning("the training process has died; starting another")
            self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_process)
            return self._pool.submit(job.run)
        except (*HOST_FAULTS, RuntimeError) as error:  # the last, for want of a thread or of semaphores
            log.warning("the training process cannot start (%r); training in the worker instead", error)
            self._pool = None
            return Future()


def lower_thread_priority() -> None:
    """For a thread that trains. Only on Linux, since elsewhere the whole process has one niceness."""
    if sys.platform == "linux":
        with suppress(PermissionError):  # a sandbox may forbid it, and a thread pool would not outlive the error
            os.nice(_NICENESS)


def _prepare_process() -> None:
    """Give way to the forecasts, and never outlive the worker, even one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    os.nice(_NICENESS)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
