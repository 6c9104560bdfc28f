"""From an open table to the printed report and the saved plot."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from analytics._life.estimates import FEW_FAILURES
from analytics._life.fitting import LIFE_FAMILIES
from ingest._files import Table
from ingest.events import InputError
from wearline._cli.shared import print_json, printable, warn
from wearline._fitting import samples, text
from wearline._fitting.columns import Event
from wearline._fitting.life_report import report_lives
from wearline._fitting.parts import Report, repair_times
from wearline._fitting.records import Records, read_records
from wearline._fitting.repair_report import histories_of, report_repairs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REFUSALS_SHOWN = 20


@dataclass(frozen=True)
class Request:
    model: str | None
    horizon: float | None
    plot: Path | None
    as_json: bool


def fit_table(table: Table, events: Mapping[str, Event], request: Request) -> None:
    records = read_records(table, events)
    if not records.fields & {"time", "run", "ended"}:
        _fit_repair_times(records, request)
    elif _holds_lives(records, request.model):
        _fit_lives(samples.usable_as_lives(records), request)
    else:
        _fit_repairs(records, request)


def _holds_lives(records: Records, model: str | None) -> bool:
    if model not in (None, "best"):
        return model in LIFE_FAMILIES
    recurrent = "run" in records.fields or samples.has_repeated_assets(records)
    return "ended" in records.fields or not recurrent


def _fit_lives(records: Records, request: Request) -> None:
    _tell_how_read(records)
    lives = samples.lives_of(records.rows)
    report, fit = report_lives(records, lives, request.model or "weibull", request.horizon)
    if request.plot is not None:
        from analytics._life.plots import probability_plot

        _save(probability_plot(lives, fit, *_labels(records)), request.plot)
    if request.as_json:
        _print_report(report, records)
    else:
        text.print_life(report)


def _fit_repairs(records: Records, request: Request) -> None:
    if "ended" in records.fields:
        raise InputError(
            f"{records.file} gives each unit one life, by its dates: fit it with --model weibull"
        )
    try:
        assets = samples.assets_of(records)
    finally:
        _tell_how_read(records)
    model = "kijima1" if request.model in (None, "grp") else str(request.model)
    report, fit = report_repairs(records, assets, model, request.horizon)
    if request.plot is not None:
        from analytics._repair.plots import cumulative_plot

        _save(cumulative_plot(histories_of(assets), fit, *_labels(records)), request.plot)
    if request.as_json:
        _print_report(report, records)
    else:
        text.print_repairs(report)


def _fit_repair_times(records: Records, request: Request) -> None:
    if request.model or request.plot or request.horizon:
        raise InputError(
            f"{records.file} has only repair times, which take no --model, --horizon or --plot: "
            "to treat them as any other durations, add --map time=COLUMN"
        )
    _tell_how_read(records)
    times = repair_times(records)
    if times.repairs < FEW_FAILURES:
        warn(f"Too few repairs for a firm answer: there are only {times.repairs}.")
    if request.as_json:
        _print_json({"unit": records.repair_unit, "repair_time": times}, records)
    else:
        text.print_repair_times(times)


def _tell_how_read(records: Records) -> None:
    for refusal in records.refused[:_REFUSALS_SHOWN]:
        warn(f"{records.file}:{refusal.line}: row refused: {refusal.reason}")
    if len(records.refused) > _REFUSALS_SHOWN:
        warn(f"{records.file}: {len(records.refused):,} rows were refused; --json lists them all")
    for note in records.notes:
        warn(f"{records.file}: {note}")


def _print_report(report: Report, records: Records) -> None:
    for warning in report.warnings:
        warn(warning)
    _print_json(report.as_json(), records)


def _print_json(content: dict[str, Any], records: Records) -> None:
    print_json(msgspec.to_builtins({**content, "rejected": records.refused}))


def _labels(records: Records) -> tuple[str, str]:
    return printable(records.file), printable(records.unit)


def _save(figure: "Figure", path: Path) -> None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
