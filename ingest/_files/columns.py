"""Tells from a table's header what it holds, and which column is which field."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from ingest._fields import shown
from ingest._files import vocabulary
from ingest._files.cells import UnsettledError, fold, text_of
from ingest._files.date_layouts import is_time_of_day, is_written_date
from ingest._files.dates import TimeColumns, looks_like_time
from ingest._files.settings import ANY_OTHER_TYPE, ORDER_TYPES, FileSettings
from ingest._files.tables import Table
from ingest._files.vocabulary import KIND_WORDS, TYPE_WORDS, Names, folded, in_messages
from ingest.events import InputError

Kind = Literal["readings", "work orders", "stock"]

DATED_FIELDS = ("time", "opened", "created", "closed", "due", "updated")
NUMBER_FIELDS = ("value", "estimated_hours", "labor_hours", "cost", "quantity")
_FIELDS = {
    "created",
    *vocabulary.READINGS,
    *vocabulary.ORDERS,
    *vocabulary.STOCK,
    *vocabulary.LIFE_FIELDS,
}
_REQUIRED = {
    "readings": ("time",),
    "work orders": ("asset", "type", "opened"),
    "stock": ("part", "time", "kind", "quantity"),
}
# Two columns of one name are usual here, and little depends on the choice.
_FIRST_WILL_DO = ("description", "priority")
_WORDS_OF_DATES = ("date", "fecha", "time", "hora", "de", "on", "at", "el")


@dataclass(slots=True)
class Columns:
    kind: Kind
    fields: dict[str, int]
    # For a dated field, the column that holds its time of day.
    clocks: dict[str, int] = field(default_factory=dict)

    @property
    def used(self) -> set[int]:
        return {*self.fields.values(), *self.clocks.values()}

    @property
    def dated(self) -> dict[str, TimeColumns]:
        return {
            name: TimeColumns(column, self.clocks.get(name))
            for name, column in self.fields.items()
            if name in DATED_FIELDS
        }

    def describe(self, table: Table) -> list[str]:
        return [
            f"{name}: {table.title(column)}"
            + (f" and {table.title(self.clocks[name])}" if name in self.clocks else "")
            for name, column in sorted(self.fields.items(), key=lambda item: item[1])
        ]


def check_fields(settings: FileSettings) -> None:
    for name in settings.map:
        if name not in _FIELDS:
            raise InputError(
                f"--map takes FIELD=COLUMN, and {shown(name)} is not a field. "
                f"The fields are {', '.join(sorted(_FIELDS))}"
            )


def understand(table: Table) -> Columns:
    kind = _kind(table)
    names = {"readings": vocabulary.READINGS, "work orders": vocabulary.ORDERS}.get(
        kind, vocabulary.STOCK
    )
    if kind == "readings" and not _is_long(table):
        names = {name: names[name] for name in ("time", "asset")}
    columns = Columns(kind, {})
    for name in names:
        if (column := table.mapped(name)) is not None:
            columns.fields[name] = column
    for name, ranks in names.items():
        if (
            name not in columns.fields
            and (column := _best(table, columns, name, ranks)) is not None
        ):
            columns.fields[name] = column
    if kind == "readings":
        _complete_readings(table, columns)
    if kind == "work orders":
        _add_creation_date(table, columns)
        _check_hours(table, columns)
    _check_required(table, columns)
    _pair_clocks(table, columns)
    amounts = {column for name, column in columns.fields.items() if name in NUMBER_FIELDS}
    is_wide = kind == "readings" and "value" not in columns.fields
    table.not_numbers |= columns.used if is_wide else set(range(len(table.header))) - amounts
    return columns


def _has(table: Table, fields: Names, name: str, ranks: slice = slice(None)) -> list[int]:
    if (column := table.mapped(name)) is not None:
        return [column]
    columns = table.columns_among(set(folded(",".join((name, *fields[name][ranks])))))
    return [column for column in columns if column not in table.ignored]


def _sample(table: Table, column: int) -> list[str]:
    return [text for cell in table.sample.labels(column).values[:20] if (text := text_of(cell))]


def _mostly(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    texts = _sample(table, column)
    return 2 * sum(map(test, texts)) >= max(len(texts), 1)


def _kind(table: Table) -> Kind:
    def in_orders(name: str, ranks: slice = slice(None)) -> list[int]:
        return _has(table, vocabulary.ORDERS, name, ranks)

    def in_stock(name: str) -> list[int]:
        return _has(table, vocabulary.STOCK, name)

    def holds_words(columns: list[int], name: str, words: Mapping[str, str]) -> bool:
        known = {*map(fold, table.settings.types), *words}
        return any(
            _mostly(table, c, lambda text: fold(text) in known or bool(in_messages(name, text)))
            for c in columns
        )

    has_start = bool(in_orders("opened", slice(-1)))
    has_opened = bool(in_orders("opened", slice(0)))
    # A production log has parts and quantities too, but for a machine.
    is_movement = holds_words(in_stock("kind"), "kind", KIND_WORDS) or not in_orders("asset")
    if in_stock("part") and in_stock("quantity") and is_movement and not has_opened:
        return "stock"
    if has_opened or holds_words(in_orders("type"), "type", TYPE_WORDS):
        return "work orders"
    if _has(table, vocabulary.READINGS, "value"):
        return "readings"
    if has_start and in_orders("type"):
        return "work orders"
    signs = sum(bool(in_orders(name)) for name in ("id", "closed", "description", "failure_mode"))
    has_type = bool(in_orders("type")) or table.settings.types.get(ANY_OTHER_TYPE) in ORDER_TYPES
    is_failure_log = has_type and in_orders("failure_mode")
    if signs + has_start + has_type > 2 or is_failure_log:
        return "work orders"
    return "readings"


def _is_long(table: Table) -> bool:
    return all(_has(table, vocabulary.READINGS, name) for name in ("signal", "value"))


def _best(table: Table, columns: Columns, name: str, ranks: tuple[str, ...]) -> int | None:
    taken = columns.used | table.ignored
    by_rank = [
        [column for column in table.columns_among(set(folded(names))) if column not in taken]
        for names in (name, *ranks)
    ]
    if name in DATED_FIELDS:
        by_rank = [[c for c in rank if not _is_clock(table, c)] for rank in by_rank]
        # A column that may hold dates goes before one that has a better name but other content.
        by_rank = [[c for c in rank if _may_hold_dates(table, c)] for rank in by_rank] + by_rank
    best = next(filter(None, by_rank), None)
    if best and len(best) > 1 and name not in _FIRST_WILL_DO:
        raise table.ambiguous(name, best)
    return best[0] if best else None


def _is_clock(table: Table, column: int) -> bool:
    return _mostly(table, column, is_time_of_day)


def _may_hold_dates(table: Table, column: int) -> bool:
    texts = [text for text in _sample(table, column) if text.strip("0./-")]
    return not texts or any(map(looks_like_time, texts))


def _add_creation_date(table: Table, columns: Columns) -> None:
    """Only a breakdown has a time of failure, so other orders need another date."""
    failure, *others = vocabulary.ORDERS["opened"]
    if columns.fields.get("opened") in table.columns_among(set(folded(failure))):
        created = table.mapped("created")
        if created is None:
            created = _best(table, columns, "created", tuple(others))
        if created is not None:
            columns.fields["created"] = created


def _complete_readings(table: Table, columns: Columns) -> None:
    free = set(range(len(table.header))) - columns.used - table.ignored
    if "time" not in columns.fields:
        dated = [c for c in sorted(free) if _mostly(table, c, is_written_date)]
        if len(dated) > 1:
            raise table.ambiguous("time", dated)
        if dated or (0 in free and not table.header[0] and _mostly(table, 0, looks_like_time)):
            columns.fields["time"] = dated[0] if dated else 0
    if "asset" not in columns.fields and "signal" not in columns.fields:
        for column in table.columns_among(set(folded(vocabulary.PERHAPS_ASSET))):
            if column in free:
                title = table.header[column]
                raise UnsettledError(
                    f"{table.name}: the column {title!r} may or may not name the asset: say so "
                    f'with --map "asset={title}", or leave it out with --ignore "{title}"'
                )


def _check_hours(table: Table, columns: Columns) -> None:
    unfilled = [name for name in ("labor_hours", "estimated_hours") if name not in columns.fields]
    for column in table.columns_among(set(folded(vocabulary.EITHER_HOURS))):
        if len(unfilled) == 2 and column not in columns.used | table.ignored:
            title = table.header[column]
            raise UnsettledError(
                f"{table.name}: the column {title!r} could be the hours worked or the estimate: "
                f'choose with --map "labor_hours={title}" or --map "estimated_hours={title}", '
                f'or leave it out with --ignore "{title}"'
            )


def _check_required(table: Table, columns: Columns) -> None:
    if "asset" not in columns.fields and "location" in columns.fields:
        columns.fields["asset"] = columns.fields.pop("location")
    for name in _REQUIRED[columns.kind]:
        if name in columns.fields:
            continue
        if name in ("type", "kind") and ANY_OTHER_TYPE in table.settings.types:
            continue
        titles = ", ".join(map(shown, table.header[:12])) + (", ..." * (len(table.header) > 12))
        example = {"type": "corrective", "kind": "issue"}.get(name)
        raise InputError(
            f"{table.name} seems to hold {columns.kind}, but has no column for {name} among "
            f"{titles}: name it with --map {name}=COLUMN"
            + (f', or give every row the same with --type "*={example}"' if example else "")
        )


def _stem(title: str) -> str:
    """`Malf. start time` and `Malf. start date` have the same."""
    stem = fold(title)
    for word in _WORDS_OF_DATES:
        stem = stem.replace(word, "")
    return stem


def _stems(name: str, title: str) -> set[str]:
    """Exports shorten the names of a date and of its time in different ways."""
    same = [title]
    if name in vocabulary.ORDERS:
        same += next((folded(r) for r in vocabulary.ORDERS[name] if fold(title) in folded(r)), [])
    return set(map(_stem, same))


def _pair_clocks(table: Table, columns: Columns) -> None:
    for name, (date, _) in columns.dated.items():
        if any(":" in text and "00:00" not in text for text in _sample(table, date)):
            continue
        free = set(range(len(table.header))) - columns.used - table.ignored
        stems = _stems(name, table.header[date])
        named = [column for column in sorted(free) if _stem(table.header[column]) in stems]
        if name == "time":
            named += table.columns_among(set(folded(f"time, {vocabulary.CLOCK}")))
        clocks = [column for column in named if column in free and _is_clock(table, column)]
        if clocks:
            columns.clocks[name] = clocks[0]
