"""Work orders and stock movements from the rows of a table."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from operator import attrgetter
from typing import Any

import msgspec

from ingest import _fields
from ingest._files import vocabulary
from ingest._files.cells import Chunk, Row, UnsettledError, excerpt, fold, means_nothing, text_of
from ingest._files.columns import NUMBER_FIELDS, Columns
from ingest._files.dates import DateReader, Moments
from ingest._files.report import Tally
from ingest._files.settings import ANY_OTHER_TYPE, ORDER_STATUSES, ORDER_TYPES, STOCK_KINDS
from ingest._files.tables import Table
from ingest._files.vocabulary import in_messages
from ingest.events import InputError, StockMovement, WorkOrder, to_datetime

MAX_RECORDS = 1_000_000

_ESSENTIAL = ("opened", "closed", "time", "quantity")
_IDS = ("id", "work_order")
# Columns of movements that SAP and Maximo sign by their effect on the stock.
_SIGNED_KINDS = frozenset(vocabulary.folded(vocabulary.STOCK["kind"][0]))
_YES_OR_NO = {"verdadero": "true", "falso": "false", "s": "true"}
_STATUS_RANKS = list(dict.fromkeys(vocabulary.STATUS_WORDS.values()))
_WHOLE_NUMBER = re.compile(r"([0-9]+)\.0")
_ROUNDED_NUMBER = re.compile(r"[0-9][.,][0-9]+E\+[0-9]{2}")

Fields = dict[str, Any]


class Records:
    """The records of all files, in order, without those that repeat an earlier one."""

    def __init__(self) -> None:
        self.all: list[WorkOrder | StockMovement] = []
        self.orders: dict[str, WorkOrder] = {}
        self.movements: dict[str, StockMovement] = {}

    def add(self, record: WorkOrder | StockMovement) -> bool:
        if isinstance(record, WorkOrder):
            if self.orders.get(record.id) == record:
                return False
            self.orders[record.id] = record
        elif self.movements.setdefault(record.id, record) is not record:
            return False
        if len(self.all) >= MAX_RECORDS:
            raise UnsettledError(
                f"there are more than {MAX_RECORDS:,} work orders and stock movements: "
                "import them in several parts"
            )
        self.all.append(record)
        return True


def _digest(*content: object) -> str:
    return hashlib.sha256(msgspec.json.encode(content, order="sorted")).hexdigest()[:20]


class RecordReader:
    def __init__(
        self, table: Table, columns: Columns, zone: tzinfo, records: Records, tally: Tally
    ) -> None:
        self._table = table
        self._columns = columns
        self._zone = zone
        self._records = records
        self._tally = tally
        self._dates = DateReader(table, list(columns.dated.values()), zone)
        self._is_stock = columns.kind == "stock"
        self._type_field = "kind" if self._is_stock else "type"
        self._meanings = STOCK_KINDS if self._is_stock else ORDER_TYPES
        self._stated_types = {
            fold(word) or word: meaning
            for word, meaning in table.settings.types.items()
            if meaning in self._meanings
        }
        self._stated_statuses = {
            fold(word): meaning
            for word, meaning in table.settings.types.items()
            if meaning in ORDER_STATUSES
        }
        self._translated: dict[str, str] = {}
        self._occurrences: Counter[str] = Counter()
        self._derived_ids: dict[str, str] = {}
        self._can_progress = bool({"closed", "status"} & columns.fields.keys())

    def read(self, progress: Callable[[], None]) -> None:
        for chunk in self._table.chunks():
            self._read_chunk(chunk)
            progress()
        note = self._tally.note
        self._tally.note_list("not used", self._table.unused_titles(self._columns.used))
        self._tally.note_list("types", (f"{k!r} is {v}" for k, v in self._translated.items()))
        if not self._is_stock and not self._can_progress:
            note("with no finish date and no status, every order is taken as closed")
        for line in self._dates.notes():
            note(line)

    def _read_chunk(self, chunk: Chunk) -> None:
        moments = {name: self._dates.read(chunk, at) for name, at in self._columns.dated.items()}
        rows = list(map(Row, chunk.lines.tolist(), zip(*chunk.columns, strict=True)))
        position_of = {row.line: position for position, row in enumerate(rows)}
        for row in sorted([*rows, *chunk.bad_rows], key=attrgetter("line")):
            complaints: list[str] = []
            try:
                if row.problem is not None:
                    raise InputError(row.problem)
                self._check_alignment(row)
                fields = self._fields(row, position_of[row.line], moments, complaints)
                build = self._movement if self._is_stock else self._order
                is_new = self._records.add(build(fields, complaints))
            except UnsettledError:
                raise
            except InputError as error:
                self._tally.refuse(row, str(error))
                continue
            self._tally.load(1)
            self._tally.found_duplicate(not is_new)
            for complaint in complaints:
                self._tally.complain(row.line, complaint, excerpt(row.cells))

    def _check_alignment(self, row: Row) -> None:
        """A stray separator in a text pushes the cells after it one place along."""
        column = self._columns.fields.get(self._type_field)
        if column is None or column + 1 == len(row.cells):
            return
        word, following = (text_of(cell) for cell in row.cells[column : column + 2])
        if following in self._translated and not self._meaning(word):
            raise InputError(
                f"the cells are out of place: {_fields.shown(word)} is where the type should be, "
                f"and {following!r} is under {self._table.header[column + 1]!r}"
            )

    def _fields(
        self, row: Row, position: int, moments: dict[str, Moments], complaints: list[str]
    ) -> Fields:
        """The cells that hold something, in the form that messages have."""
        fields: Fields = {}
        for name, column in self._columns.fields.items():
            try:
                if name in moments:
                    value: object = _moment(moments[name], position)
                elif name in NUMBER_FIELDS:
                    value = self._table.number(row, column, hours=name.endswith("hours"))
                else:
                    value = _plain(name, text_of(row.cells[column]))
            except UnsettledError:
                raise
            except InputError as error:
                if name in _ESSENTIAL or name in _IDS:
                    raise InputError(f"{name}: {error}") from None
                complaints.append(f"{name} was left out: {error}")
                continue
            if value is not None:
                fields[name] = value
        return fields

    def _meaning(self, word: str) -> str | None:
        """The settings come first, then the words of exports, then those of messages."""
        known = vocabulary.KIND_WORDS if self._is_stock else vocabulary.TYPE_WORDS
        folded = fold(word)
        return (
            self._stated_types.get(folded)
            or known.get(folded)
            or in_messages(self._type_field, folded)
        )

    def _type(self, word: str | None) -> str | None:
        meaning = self._meaning(word or "") or self._stated_types.get(ANY_OTHER_TYPE)
        if word is not None and meaning is None:
            raise _unknown(self._type_field, word, self._meanings)
        if word is not None and meaning is not None and meaning != fold(word):
            self._translated[word] = meaning
        return meaning

    def _order(self, fields: Fields, complaints: list[str]) -> WorkOrder:
        if "location" in fields:
            fields.setdefault("asset", fields["location"])
        if "created" in fields:
            fields.setdefault("opened", fields["created"])
        if "status" in fields:
            self._read_status(fields)
        earlier = self._records.orders.get(fields.get("id", ""))
        if (kind := self._type(fields.get("type"))) is not None:
            fields["type"] = kind
        if missing := [name for name in ("asset", "type", "opened") if name not in fields]:
            if earlier is None:
                raise InputError(f"the work order has no {' and no '.join(missing)}")
            fields = _updated(earlier, fields)
        if not self._can_progress:
            fields["status"] = "closed"
        self._mend_finish(fields)
        found: list[str] = []
        name = f"work order {fields.get('id', '?')}"
        try:
            order = _fields.work_order({"id": "?"} | fields, UTC, found)
        except InputError as error:
            raise InputError(str(error).replace("work order ?", "the work order")) from None
        assert isinstance(order, WorkOrder)
        complaints.extend(text.removeprefix(f"{name}: ") for text in found)
        return order if "id" in fields else msgspec.structs.replace(order, id=self._order_id(order))

    def _read_status(self, fields: Fields) -> None:
        word = fields.pop("status")
        status = self._stated_statuses.get(fold(word)) or in_messages("status", _status(word))
        if status is not None:
            fields["status"] = status
        elif "closed" not in fields:
            raise _unknown("status", word, ORDER_STATUSES)

    def _mend_finish(self, fields: Fields) -> None:
        opened, closed = fields["opened"], fields.get("closed")
        if closed is None or closed >= opened:
            return
        local = closed.astimezone(self._zone)
        again = local.replace(fold=1).astimezone(UTC)
        if again >= opened:
            # It ended in the second pass of the hour that daylight saving repeats.
            fields["closed"] = again
        elif _is_midnight(local) and local.date() == opened.astimezone(self._zone).date():
            # A finish date with no time of day, on the day that the order was opened.
            fields["closed"] = opened

    def _order_id(self, order: WorkOrder) -> str:
        """An order that can progress is known by what stays, so a later export updates it."""
        content = _digest(order)
        if not self._can_progress:
            return content
        if content not in self._derived_ids:
            identity = _digest(order.asset, order.type, order.opened, order.description)
            self._occurrences[identity] += 1
            self._derived_ids[content] = _digest(identity, self._occurrences[identity])
        return self._derived_ids[content]

    def _movement(self, fields: Fields, complaints: list[str]) -> StockMovement:
        if "time" not in fields:
            raise InputError("the stock movement has no time")
        fields["kind"] = self._type(fields.get("kind"))
        column = self._columns.fields.get("kind")
        is_signed = column is None or fold(self._table.header[column]) in _SIGNED_KINDS
        if is_signed and fields["kind"] == "issue" and "quantity" in fields:
            fields["quantity"] = abs(fields["quantity"])
        movement = _fields.stock_movement(fields, UTC, now=0)
        if "id" in fields:
            if self._records.movements.get(movement.id, movement) != movement:
                raise InputError(f"the id {_fields.shown(movement.id)} is that of another movement")
            return movement
        identity = _digest(movement.id, fields["document"]) if "document" in fields else movement.id
        if _is_midnight(fields["time"].astimezone(self._zone)):
            # Known only to the day, two equal movements are two movements.
            self._occurrences[identity] += 1
            if self._occurrences[identity] > 1:
                identity = _digest(identity, self._occurrences[identity])
        return msgspec.structs.replace(movement, id=identity)


def _unknown(field: str, word: str, meanings: tuple[str, ...]) -> InputError:
    return InputError(
        f"the {field} {_fields.shown(word)} is not known: give its meaning with "
        f'--type "{" ".join(word[:60].split())}={meanings[0]}" (or {", ".join(meanings[1:])})'
    )


def _is_midnight(moment: datetime) -> bool:
    return moment.time() == datetime.min.time()


def _moment(moments: Moments, row: int) -> datetime | None:
    if row in moments.problems:
        raise InputError(moments.problems[row])
    return to_datetime(int(moments.times[row])) if moments.valid[row] else None


def _plain(name: str, text: str) -> object:
    if not text or (means_nothing(text) and name not in ("asset", "part", "description")):
        return None
    if name in _IDS and _ROUNDED_NUMBER.fullmatch(text):
        raise InputError(f"a spreadsheet has rounded it to {text}: export the column as text")
    if name == "replaced":
        return _YES_OR_NO.get(text.lower(), text.removesuffix(".0"))
    if name == "parts" and text[0] in "[{":
        try:
            return msgspec.json.decode(text)
        except (msgspec.DecodeError, RecursionError):
            raise InputError(f"{_fields.shown(text)} is not valid JSON") from None
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def _status(text: str) -> str:
    if (meaning := vocabulary.STATUS_WORDS.get(fold(text))) is not None:
        return meaning
    codes = text.split() if text.isupper() else []
    meanings = {vocabulary.STATUS_WORDS.get(fold(code)) for code in codes if len(code) <= 4}
    # SAP flags old orders for deletion when it archives them, and they were still carried out.
    if "closed" in meanings and not {"NCMP", "NEJE"} & set(codes):
        return "closed"
    return next((rank for rank in _STATUS_RANKS if rank in meanings), text)


def _updated(earlier: WorkOrder, changes: Fields) -> Fields:
    fields = msgspec.structs.asdict(earlier)
    for name in ("opened", "closed", "updated", "due"):
        fields[name] = None if fields[name] is None else to_datetime(fields[name])
    if "closed" in changes:
        del fields["status"]
    return fields | changes
