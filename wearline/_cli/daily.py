"""Commands for day-to-day use. They work on the store, whether the service runs or not."""

import contextlib
import getpass
import re
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearline._cli.shared import AsJson, Config, print_json, print_table, printable

if TYPE_CHECKING:
    from wearline._settings import Settings
    from wearline._store.actions import Actions

Asset = Annotated[str, typer.Argument(metavar="ASSET")]
Name = Annotated[str | None, typer.Option("--name", help="Who you are. Default: your login.")]
Comment = Annotated[str, typer.Option("--comment", help="Kept in the record of who did what.")]

_UNIT_SECONDS = {"m": 60, "h": 3600, "d": 86400, "w": 604800}


@contextlib.contextmanager
def _store(config: Path | None) -> Iterator[tuple[sqlite3.Connection, "Settings"]]:
    from wearline._settings import load_settings
    from wearline._store.folder import existing_store

    settings = load_settings(config, needs=())
    with contextlib.closing(existing_store(settings.folder)) as connection:
        yield connection, settings


@contextlib.contextmanager
def _acting(
    config: Path | None, name: str | None, comment: str
) -> Iterator[tuple["Actions", "Settings"]]:
    from ingest.events import InputError
    from wearline._store.actions import Actions

    try:
        name = name or getpass.getuser()
    except (KeyError, OSError):
        raise InputError("say who you are with --name") from None
    with _store(config) as (connection, settings):
        yield Actions(connection, settings, name, comment), settings


def status(config: Config = None, as_json: AsJson = False) -> None:
    """Show the service, the assets, the backlog and the spares."""
    from wearline._cli import tables
    from wearline._store import views
    from wearline._store.folder import is_held

    with _store(config) as (connection, settings):
        report = {"running": is_held(settings.folder), **views.status(connection, settings)}
    if as_json:
        print_json(report)
        return
    tables.print_service(report["service"], report["running"], settings)
    tables.print_plant(report, settings)
    if not report["assets"]:
        print("No readings have come yet. Publish a number to wearline/readings/ASSET/SIGNAL.")
    print(
        f"Open alerts: {len(report['alerts'])}.", "See `wearline alerts`." * bool(report["alerts"])
    )


def alerts(
    config: Config = None,
    as_json: AsJson = False,
    everything: Annotated[bool, typer.Option("--all", help="Also the cleared ones.")] = False,
    log: Annotated[bool, typer.Option("--log", help="Show who did what instead.")] = False,
) -> None:
    """List the open alerts, worst first."""
    from wearline._cli.tables import print_alerts
    from wearline._display import local_time
    from wearline._engine.reports import plain
    from wearline._store import views

    with _store(config) as (connection, settings):
        desk = views.desk_of(connection, settings)
        if log:
            rows = plain(desk.audit())
        else:
            rows = [views.listed_alert(each, settings) for each in desk.listing(everything)]
    if as_json:
        print_json(rows)
    elif not rows:
        print(
            "Nobody has done anything yet." if log else f"No {'' if everything else 'open '}alerts."
        )
    elif log:
        keys = ("name", "action", "subject", "comment")
        table = [[local_time(r["time"], settings.zone), *(r[key] for key in keys)] for r in rows]
        print_table("Who did what", ["Time", "Who", "Action", "On", "Comment"], table)
    else:
        print_alerts(rows, settings)


def rejected(config: Config = None, as_json: AsJson = False) -> None:
    """List the latest input that could not be used, and why."""
    from ingest._journal import Journal
    from ingest.events import to_iso
    from wearline._display import local_time

    with _store(config) as (connection, settings):
        rows = [
            {"time": to_iso(at), "source": r.source, "reason": r.reason, "excerpt": r.excerpt}
            for at, r in Journal(connection).rejected()
        ]
    if as_json:
        print_json(rows)
        return
    for row in rows:
        print(
            printable(f"{local_time(row['time'], settings.zone)}  {row['source']}: {row['reason']}")
        )
        if row["excerpt"]:
            print(f"    {printable(row['excerpt'])}")
    if not rows:
        print("Nothing has been rejected.")


def ack(
    alert_id: Annotated[str, typer.Argument(metavar="ID", help="As `wearline alerts` shows it.")],
    config: Config = None,
    name: Name = None,
    comment: Comment = "",
    false: Annotated[
        bool, typer.Option("--false", help="Nothing was wrong: learn this as normal.")
    ] = False,
) -> None:
    """Acknowledge an alert, which stops its reminders and escalation."""
    with _acting(config, name, comment) as (actions, _):
        alert = actions.mark_false(alert_id) if false else actions.acknowledge(alert_id)
    done = "Marked as false" if false else "Acknowledged"
    print(printable(f"{done}: {alert.id}, {alert.kind} {alert.subject}"))


def silence(
    asset: Asset,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="A time, or how long from now: 90m, 8h, 3d or 2w."),
    ] = None,
    lift: Annotated[bool, typer.Option("--lift", help="End the silence now.")] = False,
    config: Config = None,
    name: Name = None,
    comment: Comment = "",
) -> None:
    """Send nobody an asset's alerts until a time."""
    from ingest._fields import parse_time
    from ingest.events import SECOND, InputError, to_iso
    from wearline._display import local_time

    if lift == (until is not None):
        raise InputError("give either --until or --lift")
    with _acting(config, name, comment) as (actions, settings):
        if until is None:
            actions.lift_silence(asset)
            print(printable(f"{asset} is no longer silenced."))
            return
        if span := re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?([mhdw])", until):
            end = time.time_ns() + int(float(span[1]) * _UNIT_SECONDS[span[2]] * SECOND)
        else:
            try:
                end = parse_time(until, settings.zone)
            except InputError:
                raise InputError(
                    "--until takes a time such as 2026-03-01T08:00, or 90m, 8h, 3d or 2w"
                ) from None
        actions.silence(asset, end)
    print(printable(f"{asset} is silenced until {local_time(to_iso(end), settings.zone)}."))


def relearn(asset: Asset, config: Config = None, name: Name = None, comment: Comment = "") -> None:
    """Learn an asset's baseline afresh, after a change that was meant."""
    with _acting(config, name, comment) as (actions, _):
        actions.relearn(asset)
    print(printable(f"{asset} learns a new baseline from its next reading."))


def label(
    asset: Asset,
    start: Annotated[str, typer.Argument(metavar="FROM", help="A time in ISO 8601.")],
    end: Annotated[str, typer.Argument(metavar="TO")],
    state: Annotated[str, typer.Argument(metavar="STATE", help="healthy, or a failure mode.")],
    config: Config = None,
    name: Name = None,
    comment: Comment = "",
) -> None:
    """Tell the classifiers what state an asset was in over a period."""
    from ingest import _fields

    with _acting(config, name, comment) as (actions, settings):
        mode = None if state.lower() == "healthy" else _fields.name(state, "the failure mode")
        times = [_fields.parse_time(text, settings.zone) for text in (start, end)]
        actions.label(asset, times[0], times[1], mode)
    print(printable(f"The period is labelled {state}, for the next training."))


def backup(
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="A new file, or a folder.")],
    config: Config = None,
) -> None:
    """Copy the store, also while the service runs."""
    from wearline._settings import load_settings
    from wearline._store.folder import STORE_FILE, back_up

    written = back_up(load_settings(config, needs=()).folder, target)
    print(f"Wrote {written}. To restore it, put it in an empty data folder as {STORE_FILE}.")
