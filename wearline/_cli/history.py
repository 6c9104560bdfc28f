"""`wearline replay` and `wearline import`"""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from wearline._cli import file_options as files
from wearline._cli.shared import AsJson, Config, Scheduler, print_json, progress, warn

if TYPE_CHECKING:
    from ingest._files import FileSettings, History
    from ingest.events import Rejection
    from wearline._settings import Settings

_REJECTIONS_SHOWN = 1000
# Further refusals for the same reason share a line, so that they do not bury the others.
_ALIKE_SHOWN = 3


class _Rejections:
    def __init__(self) -> None:
        self.count = 0
        self.first: list[dict[str, str]] = []
        self._sources: dict[str, list[str]] = {}

    def __call__(self, rejection: "Rejection") -> None:
        self.count += 1
        if self.count <= _REJECTIONS_SHOWN:
            self.first.append({"source": rejection.source, "reason": rejection.reason})
            alike = self._sources.setdefault(rejection.reason, [])
            alike.append(rejection.source)
            if len(alike) <= _ALIKE_SHOWN:
                warn(f"{rejection.source}: {rejection.reason}")
        elif self.count == _REJECTIONS_SHOWN + 1:
            warn("Further refusals are counted, but not shown.")

    def show_repeats(self) -> None:
        for reason, sources in self._sources.items():
            if more := sources[_ALIKE_SHOWN:]:
                warn(f"{len(more):,} more times, {reason}\n  {', '.join(more)}")
        self._sources.clear()


@contextlib.contextmanager
def _read(
    paths: list[Path],
    settings: "Settings",
    options: "FileSettings",
    reject: _Rejections,
    stored_signals: Iterable[tuple[str, str]] = (),
) -> Iterator["History"]:
    from ingest._files import History
    from ingest.events import InputError

    signals = [(name, s) for name, asset in settings.assets.items() for s in asset.signals]
    signals += stored_signals
    with contextlib.ExitStack() as stack:
        stack.callback(reject.show_repeats)
        with progress("Reading") as advance:
            history = stack.enter_context(
                History(paths, options, settings.zone, advance, reject, signals)
            )
        reject.show_repeats()
        for report in history.reports:
            warn("\n  ".join([report.summary(), *report.understood]))
        if not history.values and not history.records and reject.count:
            raise InputError("no row could be used")
        yield history


@contextlib.contextmanager
def _states_file(path: Path | None, inputs: list[Path]) -> Iterator[TextIO | None]:
    from ingest.events import InputError

    if path is None:
        yield None
        return
    if path.exists() and any(path.samefile(each) for each in inputs):
        raise InputError(f"--states would overwrite {path}, which is being replayed")
    try:
        file = path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with file:
        yield file


def replay(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Readings, work orders and stock.")
    ],
    config: Config = None,
    as_json: AsJson = False,
    states: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write each reading's state.")
    ] = None,
    scheduler: Scheduler = None,
    map: files.Map = None,
    types: files.Types = None,
    ignore: files.Ignore = None,
    date_order: files.DateOrder = None,
    decimal: files.Decimal = None,
    encoding: files.Encoding = None,
    sheet: files.Sheet = None,
) -> None:
    """Run history through the engine, sending and storing nothing."""
    from wearline._cli.tables import print_replay
    from wearline._cluster import runner
    from wearline._history.replay import Replay
    from wearline._settings import load_settings

    settings = load_settings(config, needs=())
    options = files.file_settings(
        settings.files,
        map=map,
        types=types,
        ignore=ignore,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    rejections = _Rejections()
    with (
        runner(scheduler) as run,
        _states_file(states, paths) as file,
        _read(paths, settings, options, rejections) as history,
        progress("Replaying") as advance,
    ):
        report = Replay(settings, rejections, file, run).play(history, advance)
    counts = ("rows", "loaded", "duplicate", "refused")
    report |= {
        "rejected": rejections.count,
        "rejections": rejections.first,
        "files": [
            {"name": each.name, "kind": each.kind, **{key: getattr(each, key) for key in counts}}
            for each in history.reports
        ],
    }
    if as_json:
        print_json(report)
    else:
        print_replay(report, settings)


def _influx_option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        name, metavar=metavar, help=f"With --from-influxdb: {text}"
    )
    return option


def import_history(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Readings, work orders and stock."),
    ] = None,
    config: Config = None,
    from_influxdb: Annotated[
        bool, typer.Option("--from-influxdb", help="Read sensor history from InfluxDB.")
    ] = False,
    url: Annotated[
        str | None, _influx_option("--url", "URL", "another server than that of the settings.")
    ] = None,
    database: Annotated[
        str | None, _influx_option("--database", "NAME", "the database or bucket to read.")
    ] = None,
    measurement: Annotated[
        str, _influx_option("--measurement", "NAME", "the measurement to read.")
    ] = "reading",
    asset_tag: Annotated[
        str | None, _influx_option("--asset-tag", "TAG", "the tag that names the asset.")
    ] = None,
    signal_tags: Annotated[
        list[str] | None, _influx_option("--signal-tag", "TAG", "a tag that names the signal.")
    ] = None,
    since: Annotated[
        str | None, _influx_option("--since", "TIME", "leave out what is older.")
    ] = None,
    map: files.Map = None,
    types: files.Types = None,
    ignore: files.Ignore = None,
    date_order: files.DateOrder = None,
    decimal: files.Decimal = None,
    encoding: files.Encoding = None,
    sheet: files.Sheet = None,
) -> None:
    """Load history into the store and InfluxDB, notifying nobody."""
    from ingest._fields import parse_time
    from ingest._influx_history import InfluxHistory
    from ingest.events import InputError
    from wearline._history import importing
    from wearline._settings import load_settings

    settings = load_settings(config, needs=("influxdb",))
    if bool(paths) == from_influxdb:
        raise InputError("give either files or --from-influxdb")
    if paths:
        options = files.file_settings(
            settings.files,
            map=map,
            types=types,
            ignore=ignore,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        )
        known = importing.stored_signals(settings)
        with (
            _read(paths, settings, options, _Rejections(), known) as history,
            progress("Loading") as bar,
        ):
            slices = importing.with_progress(history.blocks(), history.span, bar)
            outcome = importing.load(settings, slices, history.records)
    else:
        start = parse_time(since, settings.zone) if since else None
        with progress("Loading") as bar, importing.source(settings, url, database) as query:
            source = InfluxHistory(
                query, measurement, asset_tag, signal_tags or (), start, progress=bar
            )
            warn("\n".join(source.understood))
            outcome = importing.load(settings, source.blocks(), [])
        if source.skipped:
            warn(f"{source.skipped:,} values had no usable name, and were left out.")
    print(
        f"Imported {outcome.values:,} readings and {outcome.records:,} orders and stock "
        "movements. None counts twice."
    )
    for note in outcome.notes:
        warn(note)
