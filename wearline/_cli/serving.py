"""`wearline run` and `wearline demo`"""

import logging
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from wearline._cli.shared import Config, Scheduler, printable


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def _prepare() -> threading.Event:
    """Start the log, and return the event that SIGTERM and Ctrl-C set."""
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for ours in ("wearline", "alerts"):
        logging.getLogger(ours).setLevel(logging.INFO)
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    return stopping


def run(config: Config = None, scheduler: Scheduler = None) -> None:
    """Run the service. With no settings it has its own broker and store."""
    stopping = _prepare()
    from wearline._cluster import require_dask
    from wearline._service.service import running
    from wearline._settings import load_settings

    if scheduler:
        require_dask()
    with running(load_settings(config), stopping, scheduler) as service:
        # A wait with no timeout cannot be interrupted on Windows.
        while not stopping.wait(1):
            pass
    raise typer.Exit(int(service.failed))


def demo(
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Take InfluxDB, the page and channels from this file."),
    ] = None,
) -> None:
    """Run the service on a simulated plant, with nothing else installed."""
    stopping = _prepare()
    from wearline._demo import run_demo

    raise typer.Exit(run_demo(config, stopping))
