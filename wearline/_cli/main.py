"""The `wearline` command."""

import os
import sqlite3
import sys
from typing import Annotated

import typer

from wearline import __version__
from wearline._cli import daily, history, serving, setup
from wearline._cli.fit import fit
from wearline._cli.plan import plan
from wearline._cli.report import report
from wearline._cli.shared import warn

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"wearline {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Condition monitoring from MQTT to InfluxDB, with alerts that are worth the trip."""


for _command in (
    *(serving.demo, serving.run, setup.init, setup.check),
    *(history.replay, history.import_history, fit, plan),
    *(daily.status, daily.alerts, daily.ack, daily.silence, daily.relearn, daily.label),
    *(daily.rejected, report, daily.backup),
):
    app.command(_command.__name__.removesuffix("_history"))(_command)


def main() -> None:
    # The matrices are small, so a thread for each core would only cost memory and time.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A console that cannot show a name should still show the rest.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="wearline")
    except (OSError, sqlite3.Error) as error:
        warn(f"wearline: {'the store: ' if isinstance(error, sqlite3.Error) else ''}{error}")
        sys.exit(1)
    except ValueError as error:
        from ingest.events import InputError

        if not isinstance(error, InputError):
            raise
        warn(f"wearline: {error}")
        sys.exit(2)
