"""Options and output that every command has in common."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="The settings file. Default: wearline.toml, if present."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Share the work with this Dask scheduler.")
]

_PROGRESS_SECONDS = 5
_CONTROL_CHARACTERS = dict.fromkeys([*range(32), *range(127, 160)], " ")


def printable(text: object) -> str:
    """Text from the plant must not move the cursor or start an escape sequence."""
    return str(text).translate(_CONTROL_CHARACTERS)


def warn(message: str) -> None:
    for line in message.splitlines():
        print(printable(line), file=sys.stderr)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: object) -> None:
    """NaN and infinity, which JSON lacks, become null."""
    print(json.dumps(_finite(value), indent=2, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(title=Text(printable(title)), title_justify="left", box=box.SIMPLE_HEAD)
    for column in columns:
        table.add_column(Text(printable(column)), overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal. Elsewhere, a line every few seconds of a long task."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    shown = time.monotonic()

    def show(share: float) -> None:
        nonlocal shown
        if time.monotonic() - shown >= _PROGRESS_SECONDS:
            shown = time.monotonic()
            warn(f"{label}: {share:.0%}")

    yield show
