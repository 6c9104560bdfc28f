"""Options of the commands that read tables. Each overrides its key in the [files] settings."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ingest._files import FileSettings


class DateOrders(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


class DecimalMarks(StrEnum):
    point = "point"
    comma = "comma"


def _option(flag: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel="Reading files")


Map = Annotated[
    list[str] | None,
    _option("--map", "Name a field's column, as in asset=Machine. Repeatable.", "FIELD=COLUMN"),
]
Types = Annotated[
    list[str] | None,
    _option(
        "--type",
        "Explain an order type, status or kind of movement, as in PM06=corrective. Repeatable.",
        "WORD=MEANING",
    ),
]
Ignore = Annotated[
    list[str] | None, _option("--ignore", "Leave a column out. Repeatable.", "COLUMN")
]
DateOrder = Annotated[
    DateOrders | None, _option("--date-order", "How to read a date such as 01/02/2026.")
]
Decimal = Annotated[DecimalMarks | None, _option("--decimal", "The decimal mark.")]
Encoding = Annotated[
    str | None, _option("--encoding", "The code page of a text file, such as cp1251.", "NAME")
]
Sheet = Annotated[str | None, _option("--sheet", "The sheet of a workbook to read.", "NAME")]


def file_settings(
    base: "FileSettings | None" = None,
    *,
    map: Map = None,
    types: Types = None,
    ignore: Ignore = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> "FileSettings":
    """Lays the flags over the settings. Maps and lists are added to, and the rest replaced."""
    from ingest._files import FileSettings
    from ingest.events import InputError

    base = base or FileSettings()
    try:
        return FileSettings(
            map=base.map | _pairs("--map", map, "asset=Machine"),
            types=base.types | _pairs("--type", types, "PM06=corrective"),
            ignore=(*base.ignore, *(ignore or ())),
            date_order=date_order.value if date_order else base.date_order,
            decimal=decimal.value if decimal else base.decimal,
            encoding=encoding or base.encoding,
            sheet=sheet or base.sheet,
        )
    except ValueError as error:
        raise InputError(str(error)) from None


def _pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        left, _, right = (side.strip() for side in text.partition("="))
        if not left or not right:
            raise ValueError(f"{flag} {text!r} needs two sides, as in {flag} {example}")
        pairs[left] = right
    return pairs
