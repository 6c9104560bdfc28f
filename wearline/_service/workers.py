"""A process for refits and training, so that neither holds up the service."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

from ingest.events import InputError
from wearline._cluster import run_here, runner

log = logging.getLogger("wearline.worker")

# The worker's libraries take much memory, which an idle service should give back.
_IDLE_SECONDS = 120


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
    os._exit(1)


def _run_all(jobs: Sequence[Callable[[], Any]], scheduler: str | None) -> list[Any]:
    try:
        with runner(scheduler) as run:
            return run(jobs)
    except InputError as error:
        log.warning("Refitting on this machine instead: %s", error)
        return run_here(jobs)


class Worker:
    """Runs one round of jobs at a time. A round lost with its process is run again."""

    def __init__(self, finished: Callable[[], None], scheduler: str | None) -> None:
        self._finished, self._scheduler = finished, scheduler
        self._pool: ProcessPoolExecutor | None = None
        self._round: Future[list[Any]] | None = None
        self._jobs: Sequence[Callable[[], Any]] = ()
        self._retries = 0
        self._last_used = 0.0

    @property
    def busy(self) -> bool:
        return self._round is not None

    def submit(self, jobs: Sequence[Callable[[], Any]], retries: int = 2) -> None:
        self._jobs, self._retries = jobs, retries
        try:
            if self._pool is None:
                self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare)
            self._round = self._pool.submit(_run_all, jobs, self._scheduler)
        except (RuntimeError, OSError) as error:
            self._round = Future()
            self._round.set_exception(error)
        self._round.add_done_callback(lambda _: self._finished())

    def collect(self) -> list[Any]:
        """The results of a finished round, or nothing."""
        if self._round is None:
            if time.monotonic() - self._last_used > _IDLE_SECONDS:
                self.stop()
            return []
        if not self._round.done():
            return []
        finished, self._round, self._last_used = self._round, None, time.monotonic()
        if (error := finished.exception()) is None:
            self._jobs = ()
            return finished.result()
        log.warning("The worker process failed: %r", error)
        self.stop()
        if self._retries:
            self.submit(self._jobs, self._retries - 1)
        return []

    def stop(self) -> None:
        if self._pool is not None:
            for process in multiprocessing.active_children():
                process.kill()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None
