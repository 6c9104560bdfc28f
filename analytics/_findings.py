"""What an analysis concludes, in a form that can be stored, merged and translated."""

from typing import Literal

from msgspec import Struct

Kind = Literal["limit", "inspection", "failure_risk", "reorder", "backlog", "silent", "service"]
Severity = Literal["info", "warning", "critical"]


class Moment(Struct, tag="moment", frozen=True):
    """A time inside a phrase, shown in the reader's zone."""

    time: int


class Phrase(Struct, tag="phrase", frozen=True):
    """An English template and its values. The template is also the key of its translations."""

    template: str
    values: dict[str, "str | int | float | Moment | Phrase"] = {}


def phrase(template: str, /, **values: str | int | float | Moment | Phrase) -> Phrase:
    """Pass the template as a literal, so that the translation check can find it.

    A float is shown to a sensible number of digits unless the template gives a format.
    Text values are never translated: nest a phrase for a word of our own.
    """
    plain = {name: float(v) if isinstance(v, float) else v for name, v in values.items()}
    return Phrase(template, plain)


class Finding(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One cause for an alert began or changed (`active`), or ended.

    `subject` is an asset; a part for `reorder`; a crew for `backlog`; empty for the whole plant
    or the service. An alert of a kind and subject is open while any of its causes is active.
    """

    time: int
    kind: Kind
    subject: str
    cause: str
    active: bool = True
    severity: Severity = "warning"
    reason: tuple[Phrase, ...] = ()
    action: tuple[Phrase, ...] = ()
    due: int | None = None
