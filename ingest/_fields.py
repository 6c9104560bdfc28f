"""Names, times, values, work orders and stock movements, checked alike in messages and files."""

import hashlib
import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from decimal import Decimal
from typing import Any, TypeVar

from ingest.events import (
    SECOND,
    InputError,
    OrderPatch,
    OrderStatus,
    OrderType,
    StockKind,
    StockMovement,
    WorkOrder,
    from_datetime,
)

T = TypeVar("T")

MAX_NAME_LENGTH = 256
MAX_TEXT_LENGTH = 4000
MAX_PARTS = 1000
# Half of InfluxDB 1.x's default limit on the values of one tag.
MAX_SERIES = 50_000
# No real cost, quantity or number of hours is larger, and sums and squares of these stay finite.
MAX_AMOUNT = 1e15
# Inside InfluxDB's range, and so close together that any difference of times fits in 64 bits.
EARLIEST = from_datetime(datetime(1900, 1, 1, tzinfo=UTC))
LATEST = from_datetime(datetime(2190, 1, 1, tzinfo=UTC))

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNSTORABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_EPOCH_TEXT = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?([eE]\+?[0-9]{1,2})?")
_NANOSECONDS = re.compile(r":[0-9]{2}[.,][0-9]{6}([0-9]{1,3})")
_DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9]{1,2}\s*$)")
_COMMA_OUTSIDE_NUMBER = re.compile(r"(?<![0-9]),|,(?![0-9]{1,3}\s*(?:,|$))")
_PART_CODE = re.compile(r"[A-Za-z]+-[0-9][\w-]*")
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


def _words(meanings: Mapping[T, str]) -> dict[str, T]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_ORDER_TYPES: dict[str, OrderType] = _words(
    {
        "corrective": "corrective cm em breakdown emergency failure repair reactive unplanned",
        "preventive": "preventive preventative pm planned scheduled",
        "inspection": "inspection inspect insp",
    }
)
_ORDER_STATUSES: dict[str, OrderStatus] = _words(
    {
        "open": "open opened reopened new created requested approved released planned scheduled "
        "assigned pending waiting onhold hold backlog wappr appr wsch wmatl wpcond crtd rel",
        "in_progress": "inprogress started active working wip inprg",
        "closed": "closed close complete completed done finished resolved comp teco clsd",
        "cancelled": "cancelled canceled cancel can rejected void deleted",
    }
)
_STOCK_KINDS: dict[str, StockKind] = _words(
    {
        "count": "count counted stocktake",
        "receipt": "receipt received receive return returned",
        "issue": "issue issued",
        "order": "order ordered",
    }
)
_YES_OR_NO = _words({True: "true yes y x 1 si sí", False: "false no n 0"})


def shown(value: object) -> str:
    """A value as a complaint quotes it: short, and with nothing unprintable."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = repr(value[:60] if isinstance(value, str) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _as_text(value: object, what: str) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, float) and math.isfinite(value):
        return str(value).removesuffix(".0")
    raise InputError(f"{what} is missing" if value is None else f"{what} cannot be {shown(value)}")


def name(text: object, what: str) -> str:
    """A name that every version of InfluxDB can store. A number stands for its digits."""
    trimmed = _as_text(text, what)
    if not trimmed:
        raise InputError(f"{what} is empty")
    if len(trimmed) > MAX_NAME_LENGTH:
        raise InputError(f"{what} {shown(trimmed)} is longer than {MAX_NAME_LENGTH} characters")
    if _UNSTORABLE.search(trimmed):
        raise InputError(f"{what} {shown(trimmed)} has a control character or is not valid UTF-8")
    if trimmed.endswith("\\"):
        raise InputError(f"{what} {shown(trimmed)} ends in a backslash, which cannot be stored")
    return trimmed


def parse_time(value: object, zone: tzinfo, near: int | None = None) -> int:
    """Reads ISO 8601, a datetime, or epoch seconds, ms, µs or ns, told apart by their size.

    A local time in the hour that daylight saving repeats is the one closer to `near`, if given.
    """
    if isinstance(value, str) and len(value) <= MAX_NAME_LENGTH:
        time = _time_from_text(value.strip(), zone, near)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        time = _time_from_epoch(value)
    elif isinstance(value, datetime):
        time = _time_from_moment(value, zone, near)
    elif isinstance(value, date):
        time = _time_from_moment(datetime.combine(value, datetime.min.time()), zone, near)
    else:
        raise InputError(f"{shown(value)} is not a time")
    if not EARLIEST <= time < LATEST:
        raise InputError(f"the time {shown(value)} is not between the years 1900 and 2190")
    return time


def _time_from_epoch(number: float | Decimal) -> int:
    if not 0 <= number < 10**20:
        raise InputError(f"{shown(number)} is not a time")
    # Each unit takes over at a number that means 1973 in it, and the year 5138 in the one before.
    unit = SECOND if number < 1e11 else 10**6 if number < 1e14 else 1000 if number < 1e17 else 1
    if isinstance(number, int):
        return number * unit
    if isinstance(number, float) and number.is_integer():
        return int(number) * unit
    return int(Decimal(str(number)) * unit)


def _time_from_text(text: str, zone: tzinfo, near: int | None) -> int:
    # Of all runs of digits, only eight can be an ISO date.
    if text[4:5] != "-" and _EPOCH_TEXT.fullmatch(text) and not (len(text) == 8 and text.isdigit()):
        return _time_from_epoch(Decimal(text))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(re.sub(" ?(UTC|Z)$", "Z", text.upper()))
        except ValueError:
            raise InputError(
                f"{shown(text)} is not a time: write it as 2026-03-01T08:00:00Z or as an epoch"
            ) from None
    time = _time_from_moment(moment, zone, near)
    if text[26:27].isdigit() and (beyond := _NANOSECONDS.search(text)):
        time += int(beyond[1].ljust(3, "0"))
    return time


def _time_from_moment(moment: datetime, zone: tzinfo, near: int | None) -> int:
    if moment.tzinfo is None:
        if near is not None and zone is not UTC:
            both = (from_datetime(moment.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
            return min(both, key=lambda time: abs(time - near))
        moment = moment.replace(tzinfo=zone)
    since = moment - _EPOCH
    return (since.days * 86400 + since.seconds) * SECOND + since.microseconds * 1000


def signal_value(value: object) -> float:
    """A finite number. Booleans are 0 and 1, and a number sent as text is that number."""
    if isinstance(value, str):
        if (switch := _SWITCH_WORDS.get(value.strip().lower())) is not None:
            return switch
        # Python would read the lot number 12_34 as 1234.
        if "_" in value:
            raise InputError(f"{shown(value)} is not a number")
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"{shown(value)} is not a number") from None
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{shown(value)} is not a finite number")
    return number


def _signed_amount(value: object) -> float:
    number = signal_value(value)
    if isinstance(value, bool) or abs(number) > MAX_AMOUNT:
        raise InputError(f"{shown(value)} is not a plausible amount")
    return number


def _amount(value: object) -> float:
    number = _signed_amount(value)
    if number < 0:
        raise InputError(f"{shown(value)} is negative")
    return number


def _word(value: object, meanings: Mapping[str, T]) -> T:
    text = str(value) if isinstance(value, bool) else _as_text(value, "it")
    meaning = meanings.get(re.sub(r"[\s_-]", "", text.lower()))
    if meaning is None:
        choices = ", ".join(str(choice).lower() for choice in dict.fromkeys(meanings.values()))
        raise InputError(f"{shown(value)} is not one of {choices}")
    return meaning


def _free_text(value: object) -> str:
    return _as_text(value, "it")[:MAX_TEXT_LENGTH].encode(errors="replace").decode()


def _label(value: object) -> str:
    """A name that people type freely, where a line break is only a space."""
    return name(" ".join(_as_text(value, "it").split()), "the name")


def _part_and_quantity(item: object) -> tuple[object, object]:
    if isinstance(item, dict):
        return item.get("part"), item.get("quantity", 1)
    if isinstance(item, str) and ":" in item:
        part, _, quantity = item.rpartition(":")
        with suppress(ValueError):
            return part, float(_DECIMAL_COMMA.sub(".", quantity))
    return item, 1


def _listed_parts(text: str) -> list[str]:
    """A comma parts them only where it cannot belong to a name, as it does in `BEARING, BALL`."""
    items = []
    for item in re.split(r"[;\n]", text, maxsplit=MAX_PARTS):
        pieces = _COMMA_OUTSIDE_NUMBER.split(item)
        counted = [_part_and_quantity(piece)[0] != piece for piece in pieces]
        coded = (
            has or _PART_CODE.fullmatch(p.strip()) for has, p in zip(counted, pieces, strict=True)
        )
        items += pieces if any(counted[:-1]) or all(coded) else [item]
    return items


def _parts(value: object) -> dict[str, float] | None:
    items: Collection[object]
    if isinstance(value, dict) and "part" not in value:
        items = [{"part": part, "quantity": quantity} for part, quantity in value.items()]
    elif isinstance(value, str):
        items = _listed_parts(value)
    else:
        items = value if isinstance(value, list | tuple) else [value]
    if len(items) > MAX_PARTS:
        raise InputError(f"there are more than {MAX_PARTS:,} parts")
    parts: dict[str, float] = {}
    for text, quantity in (_part_and_quantity(item) for item in items if not _is_blank(item)):
        part = name(text, "the part")
        parts[part] = parts.get(part, 0.0) + _amount(quantity)
    return parts or None


_ORDER_READERS: dict[str, Callable[[Any], object]] = {
    "asset": lambda value: name(value, "the name"),
    "type": lambda value: _word(value, _ORDER_TYPES),
    "status": lambda value: _word(value, _ORDER_STATUSES),
    "crew": _label,
    "priority": _label,
    "estimated_hours": _amount,
    "labor_hours": _amount,
    # A credit note is a negative cost.
    "cost": _signed_amount,
    "failure_mode": _label,
    "replaced": lambda value: _word(value, _YES_OR_NO),
    "parts": _parts,
    "description": _free_text,
}
_ORDER_TIMES = ("opened", "closed", "updated", "due")
_REQUIRED = ("asset", "type", "opened")
ORDER_FIELDS = ("id", *_ORDER_TIMES, *_ORDER_READERS)
STOCK_FIELDS = ("id", "part", "time", "kind", "quantity", "work_order")


def work_order(
    fields: Mapping[str, object], zone: tzinfo, complaints: list[str] | None = None
) -> WorkOrder | OrderPatch:
    """A whole order if `asset`, `type` and `opened` are all given, or else a change to one.

    An optional field that cannot be read is left out and named in `complaints`; with no such
    list it refuses the order. Fields of other names are ignored.
    """
    order_id = name(fields.get("id"), "the work order's id")
    read: dict[str, Any] = {}
    for field, value in fields.items():
        if field == "id" or field not in ORDER_FIELDS:
            continue
        if _is_blank(value):
            if field not in (*_REQUIRED, "status"):
                read[field] = None
            continue
        try:
            is_time = field in _ORDER_TIMES
            read[field] = parse_time(value, zone) if is_time else _ORDER_READERS[field](value)
        except InputError as error:
            # Without its `closed`, finished work would stay in the backlog for ever.
            if complaints is None or field in (*_REQUIRED, "closed"):
                raise InputError(f"work order {order_id}: {field}: {error}") from None
            complaints.append(f"work order {order_id}: {field} was left out: {error}")
    if "closed" in read:
        read.setdefault("status", "open" if read["closed"] is None else "closed")
        if read["closed"] is not None and read["closed"] < read.get("opened", EARLIEST):
            raise InputError(f"work order {order_id} was closed before it was opened")
    if all(field in read for field in _REQUIRED):
        return WorkOrder(id=order_id, **read)
    if not read:
        raise InputError(f"work order {order_id} has no asset, type and opened, and no change")
    return OrderPatch(order_id, read)


def stock_movement(fields: Mapping[str, object], zone: tzinfo, now: int) -> StockMovement:
    """With no `time` it happened `now`. With no `id` it gets one made from its content."""
    part = name(fields.get("part"), "the stock movement's part")

    def read(field: str, reader: Callable[[object], T]) -> T:
        if _is_blank(fields.get(field)):
            raise InputError(f"the stock movement of {part} has no {field}")
        try:
            return reader(fields[field])
        except InputError as error:
            raise InputError(f"stock movement of {part}: {field}: {error}") from None

    def optional(field: str, reader: Callable[[object], T]) -> T | None:
        return None if _is_blank(fields.get(field)) else read(field, reader)

    kind = read("kind", lambda value: _word(value, _STOCK_KINDS))
    quantity = read("quantity", _amount)
    stated = optional("time", lambda value: parse_time(value, zone))
    time = now if stated is None else stated
    order = optional("work_order", lambda value: name(value, "the id"))
    movement_id = optional("id", lambda value: name(value, "the id"))
    if movement_id is None:
        content = f"{part}\n{time}\n{kind}\n{quantity}\n{order}"
        movement_id = hashlib.sha256(content.encode()).hexdigest()[:20]
    return StockMovement(
        id=movement_id, part=part, time=time, kind=kind, quantity=quantity, work_order=order
    )
