"""The [files] table of the settings: what a file cannot say about itself."""

import codecs
from typing import Literal

from msgspec import Struct, field

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]

ORDER_TYPES = ("corrective", "preventive", "inspection")
STOCK_KINDS = ("count", "receipt", "issue", "order")
ORDER_STATUSES = ("open", "in_progress", "closed", "cancelled")
ANY_OTHER_TYPE = "*"


class FileSettings(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    # Wearline's field -> the file's column.
    map: dict[str, str] = field(default_factory=dict)
    # The file's word for an order type, a status or a kind of stock movement -> Wearline's.
    types: dict[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        meanings = ORDER_TYPES + ORDER_STATUSES + STOCK_KINDS
        for word, meaning in self.types.items():
            if meaning not in meanings:
                choices = ", ".join(meanings)
                raise ValueError(
                    f"the type {word!r} cannot mean {meaning!r}: choose from {choices}"
                )
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise ValueError(
                    f"the encoding {self.encoding!r} is not known: "
                    "use a name such as utf-8, cp1250, cp1251 or gbk"
                ) from None
