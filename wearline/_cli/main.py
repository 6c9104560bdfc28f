"""The `wearline` command."""

import importlib
import sys

import typer

from wearline._cli.shared import warn

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.callback()
def _options() -> None:
    """Condition monitoring from MQTT to InfluxDB, with alerts that are worth the trip."""


for _name in ("fit", "plan"):
    try:
        app.command(_name)(getattr(importlib.import_module(f"wearline._cli.{_name}"), _name))
    except ModuleNotFoundError:
        continue


def main() -> None:
    try:
        app(prog_name="wearline")
    except ValueError as error:
        from ingest.events import InputError

        if not isinstance(error, InputError):
            raise
        warn(f"wearline: {error}")
        sys.exit(2)
