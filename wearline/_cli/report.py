"""`wearline report`"""

import contextlib
import time
from pathlib import Path
from typing import Annotated

import typer

from wearline._cli.shared import Config, printable


def report(
    target: Annotated[
        Path,
        typer.Argument(metavar="[TARGET]", help="An .html file, or a folder for a dated one."),
    ] = Path(),
    config: Config = None,
) -> None:
    """Write one HTML file for the weekly meeting."""
    from ingest.events import InputError, to_datetime
    from wearline._page.weekly import weekly_report
    from wearline._settings import load_settings
    from wearline._store.folder import existing_store

    settings, now = load_settings(config, needs=()), time.time_ns()
    if target.is_dir():
        target /= f"wearline-report-{to_datetime(now).astimezone(settings.zone):%Y-%m-%d}.html"
    # A slip of the hand must not replace the settings or the store.
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target} is neither a folder nor a name that ends in .html")
    with contextlib.closing(existing_store(settings.folder)) as connection:
        # One transaction, so that every table of the report shows the same moment.
        connection.execute("BEGIN")
        html = weekly_report(connection, settings, now)
    try:
        target.write_text(html, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    print(printable(f"Wrote {target}"))
