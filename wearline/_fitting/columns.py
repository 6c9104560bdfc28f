"""Which column of a file holds what, and what its event words mean."""

import re
from collections.abc import Iterable, Mapping
from typing import Literal, get_args

from ingest._fields import shown
from ingest._files import Table
from ingest._files.cells import fold
from ingest._files.vocabulary import ORDERS, folded
from ingest.events import InputError

Event = Literal["failure", "censored", "left", "preventive", "renewed", "start"]
EVENTS: tuple[Event, ...] = get_args(Event)

_UNITS = "hours, hrs, horas, minutes, days, días, weeks, months, years, cycles, ciclos, miles, km"
_FIELDS = {
    "installed": "install date, installed on, date installed, installation date, instalado",
    "run": "tbf, time between failures, hours between failures, tiempo entre fallas",
    "time": f"{_UNITS}, age, life, lifetime, operating time, operating hours, run hours, "
    "running hours, hour meter, ttf, time to failure, failure time, tiempo, edad",
    "ended": "failed, failed on, failure date, date failed, removed, end date, fecha de falla",
    "event": "evento, status, state, estado, outcome, failed, failure, censored, suspended",
    "count": "n, quantity, qty, units, number of units, frequency, cantidad",
    "asset": "asset id, unit, system, engine, machine, equipment, vehicle, activo, equipo, máquina",
    "group": "asset type, grupo",
    "entry": "entry age, start age",
    "last_ok": "last good, last inspection",
    "repair_time": "repair hours, ttr, time to repair, tiempo de reparación",
    "wait_time": "wait hours, waiting time, waiting hours, tiempo de espera",
}
_WORDS: Mapping[Event, str] = {
    "failure": "fail, failed, failures, f, fault, breakdown, corrective, falla, fallo, avería",
    "censored": "c, s, censor, right censored, suspended, suspension, survived, survivor, running, "
    "working, in service, end, censurado, suspendido",
    "left": "left censored",
    "preventive": "pm, preventivo",
    "renewed": "renewal, overhaul, overhauled",
    "start": "inicio",
}
# These name a failure in a file that has no plainer word for one; beside one they may not.
_PERHAPS_FAILURE = folded("replacement, replaced, repair, repaired, report, event")
_YES, _NO = folded("1, true, yes, y, sí, verdadero"), folded("0, false, no, n, falso")
_IN_BRACKETS = re.compile(r"[(\[](.{1,20})[)\]]$")
_WORDS_SHOWN = 6


def find_columns(table: Table) -> dict[str, int]:
    """The position of each field that the file has."""
    _check_map(table)
    columns: dict[str, int] = {}
    for field, names in _FIELDS.items():
        if field == "ended" and ("installed" not in columns or {"time", "run"} & columns.keys()):
            continue
        if field == "event" and "ended" in columns:
            names = names.replace("failed, ", "")
        column = table.find(field, *names.split(", "))
        if column is not None and column not in columns.values():
            columns[field] = column
    kind = table.find("type", "tipo")
    if kind is not None and kind not in columns.values():
        columns.setdefault("group" if "event" in columns else "event", kind)
    if "time" in columns and "run" in columns:
        del columns["time" if table.mapped("run") is not None else "run"]
    if "ended" not in columns:
        columns.pop("installed", None)
    _check_enough(table, columns)
    return columns


def unused_columns(table: Table, columns: Mapping[str, int]) -> list[str]:
    used = {*columns.values(), *table.ignored}
    return [title for column, title in enumerate(table.header) if title and column not in used]


def _check_map(table: Table) -> None:
    for field, title in table.settings.map.items():
        if field not in _FIELDS:
            raise InputError(f"--map {field!r} is not a field: choose from {', '.join(_FIELDS)}")
        if table.mapped(field) is None:
            raise InputError(f"{table.name} has no column {title!r}: {_header(table)}")


def _header(table: Table) -> str:
    return "its columns are " + ", ".join(map(shown, table.header[:20]))


def _tells_failures(table: Table, columns: Mapping[str, int]) -> bool:
    """A column of failure dates needs no event beside it."""
    dates = fold(table.header[columns["ended"]]) if "ended" in columns else ""
    return "event" in columns or "fail" in dates or "falla" in dates


def _check_enough(table: Table, columns: Mapping[str, int]) -> None:
    if not {"time", "run", "ended"} & columns.keys():
        if table.columns_among({"opened", *folded(",".join(ORDERS["id"] + ORDERS["opened"][:4]))}):
            raise InputError(
                f"{table.name} looks like work orders: give it to `wearline replay`, which works "
                "out each asset's runs and fits them"
            )
        if "repair_time" not in columns:
            raise InputError(
                f"{table.name} has no time column: {_header(table)}. "
                "Name one with --map time=COLUMN"
            )
    elif not _tells_failures(table, columns) and (unused := unused_columns(table, columns)):
        raise InputError(
            f"{table.name} has no event column to tell failures from survivors: name it with "
            f"--map event=COLUMN, or, if every row is a failure, --ignore {shown(unused[0])} and "
            "any other column that is not needed"
        )


def unit_of(title: str) -> str:
    """The unit that a column's name gives, as in `hours` or `Age (km)`, if any."""
    if found := _IN_BRACKETS.search(title):
        return found[1].strip()
    words = re.split(r"[\s_]+", title.lower())
    return next((word for word in words if fold(word) in folded(_UNITS)), "")


def _key(word: str) -> str:
    """Numbers keep their sign, and 1.0 is 1."""
    if re.fullmatch(r"[-+]?\d+([.,]0*)?", word):
        return re.split("[.,]", word)[0].lstrip("+")
    return fold(word) or word


def stated_events(pairs: Iterable[str]) -> dict[str, Event]:
    stated = {}
    for pair in pairs:
        word, _, meaning = (part.strip() for part in pair.rpartition("="))
        event = next((event for event in EVENTS if event == meaning.lower()), None)
        if not word or event is None:
            raise InputError(
                f"--event {shown(pair)} needs a word and one of {', '.join(EVENTS)}, "
                "as in --event F2=failure"
            )
        stated[_key(word)] = event
    return stated


def event_meanings(
    table: Table, column: int, first_lines: Mapping[str, int], stated: Mapping[str, Event]
) -> tuple[dict[str, Event], list[str]]:
    """What each word means, and which of those readings the user should be told of.

    An unknown word stops the fit: leaving out every row of one kind would bias it.
    """
    known = {key: event for event, words in _WORDS.items() for key in (event, *folded(words))}
    known |= stated
    keys = {word: _key(word) for word in first_lines}
    unknown = set(keys.values()) - known.keys()
    title = fold(table.header[column])
    guessed: dict[str, Event] = {}
    if unknown == set(keys.values()) <= {*_YES, *_NO} and title in folded(
        f"event, {_FIELDS['event']}"
    ):
        failed = _NO if title in ("censored", "suspended") else _YES
        guessed = {key: "failure" if key in failed else "censored" for key in unknown}
    elif len(unknown) == 1 and "failure" not in map(known.get, keys.values()):
        guessed = dict.fromkeys(unknown.intersection(_PERHAPS_FAILURE), "failure")
    known |= guessed
    if puzzles := [word for word, key in keys.items() if key not in known]:
        listed = ", ".join(f"{shown(w)} (line {first_lines[w]})" for w in puzzles[:_WORDS_SHOWN])
        raise InputError(
            f"{table.name}: the column {shown(table.header[column])} has events that are not "
            f"known: {listed}. Explain each with --event WORD=MEANING, where the meaning is one "
            f"of {', '.join(EVENTS)}"
        )
    told = [f"{shown(word)} as {guessed[key]}" for word, key in keys.items() if key in guessed]
    return {word: known[key] for word, key in keys.items()}, told
