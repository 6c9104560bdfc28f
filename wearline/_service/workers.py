"""A process for refits and training, so that neither holds up the service.

It has a pipe of its own rather than a pool, which waits for ever for a worker that was killed
halfway through an answer.
"""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any

from ingest.events import InputError
from wearline._cluster import run_here, runner
from wearline._engine.faults import surviving

log = logging.getLogger("wearline.worker")

Jobs = Sequence[Callable[[], Any]]

# The worker's libraries take much memory, which an idle service should give back.
_IDLE_SECONDS = 120
# A round that takes longer than this, far more than any needs, has hung.
_SECONDS_FOR_A_ROUND, _SECONDS_FOR_EACH_JOB = 900, 10


def _work(link: Any, scheduler: str | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    while True:
        try:
            jobs = link.recv()
        except (EOFError, OSError):
            return
        results = _run_all([partial(_survive, job) for job in jobs], scheduler)
        with contextlib.suppress(OSError):
            link.send([result for result in results if result is not None])


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
    os._exit(1)


def _survive(job: Callable[[], Any]) -> Any:
    """One asset's odd history must not cost the others their fits."""
    with surviving("fitting a model"):
        return job()
    return None


def _run_all(jobs: Jobs, scheduler: str | None) -> list[Any]:
    try:
        with runner(scheduler) as run:
            return run(jobs)
    except InputError as error:
        log.warning("Refitting on this machine instead: %s", error)
        return run_here(jobs)


def _ask(link: Any, jobs: Jobs, answer: Future[list[Any]]) -> None:
    try:
        link.send(jobs)
        answer.set_result(link.recv())
    except Exception as error:
        answer.set_exception(error)


class Worker:
    """Runs one round of jobs at a time. A round lost with its process is run again."""

    def __init__(self, finished: Callable[[], None], scheduler: str | None) -> None:
        self._finished, self._scheduler = finished, scheduler
        self._process: BaseProcess | None = None
        self._link: Any = None
        self._round: Future[list[Any]] | None = None
        self._jobs: Jobs = ()
        self._retries = 0
        # When the process is ended, as hung or as idle.
        self._deadline = 0.0

    @property
    def busy(self) -> bool:
        return self._round is not None

    def submit(self, jobs: Jobs, retries: int = 2) -> None:
        self._jobs, self._retries, self._round = jobs, retries, Future()
        self._deadline = time.monotonic() + _SECONDS_FOR_A_ROUND + _SECONDS_FOR_EACH_JOB * len(jobs)
        self._round.add_done_callback(lambda _: self._finished())
        try:
            self._process = self._process or self._spawn()
            threading.Thread(target=_ask, args=(self._link, jobs, self._round), daemon=True).start()
        except (RuntimeError, OSError) as error:
            self._round.set_exception(error)

    def _spawn(self) -> BaseProcess:
        context = multiprocessing.get_context("spawn")
        self._link, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=_work, args=(theirs, self._scheduler), daemon=True)
            process.start()
        return process

    def collect(self) -> list[Any]:
        """The results of a finished round, or nothing."""
        if self._round is None or not self._round.done():
            if time.monotonic() > self._deadline:
                self.stop()
            return []
        finished, self._round = self._round, None
        self._deadline = time.monotonic() + _IDLE_SECONDS
        if (error := finished.exception()) is None:
            self._jobs = ()
            return finished.result()
        log.warning("The worker process hung, failed or was killed: %r", error)
        self.stop()
        if self._retries:
            self.submit(self._jobs, self._retries - 1)
        return []

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = self._link = None
