"""Runs the engine's jobs here, or on a Dask cluster. A job holds all it needs, so any can rerun."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ingest.events import InputError

Runner = Callable[[Sequence[Callable[[], Any]]], list[Any]]

_CONNECT_SECONDS = 10


def run_here(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    return [job() for job in jobs]


def require_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install Wearline with its cluster extra, as in "
            'pip install ".[cluster]"'
        ) from None
    return distributed


@contextmanager
def runner(scheduler: str | None) -> Iterator[Runner]:
    if scheduler is None:
        yield run_here
        return
    distributed = require_dask()
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            raise InputError(f"the Dask scheduler at {scheduler} has no workers")
        yield lambda jobs: client.gather(client.map(operator.call, jobs, pure=False, retries=2))
