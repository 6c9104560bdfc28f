"""The [alerts] and [[notify]] tables of the settings."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta

from alerts._text import Language
from analytics._assets import Section
from analytics._findings import Kind, Severity

_CLOCK_TIME = r"(?:[01]?\d|2[0-3]):[0-5]\d"
# Waits are kept in nanoseconds, in 64 bits.
_YEAR_HOURS = 8760


class AlertSettings(Section, frozen=True):
    language: Language = "en"
    # 0: no reminders.
    remind_hours: Annotated[float, Meta(ge=0, le=_YEAR_HOURS)] = 24.0
    group_seconds: Annotated[float, Meta(ge=0, le=3600)] = 2.0
    # Where the links in a notification lead. Absent: no link.
    page_url: str | None = None
    grafana_url: str | None = None

    def __post_init__(self) -> None:
        for key, url in (("page_url", self.page_url), ("grafana_url", self.grafana_url)):
            if url is not None and not re.fullmatch(r"https?://[^\s@?#<>\"/][^\s@?#<>\"]*", url):
                raise ValueError(f"{key} must be like http://host:port, with no password or query")


class ChannelSettings(Section, frozen=True):
    url: str
    name: Annotated[str, Meta(min_length=1, max_length=60)] | None = None
    # An empty list lets everything through.
    kinds: tuple[Kind, ...] = ()
    assets: tuple[str, ...] = ()
    crews: tuple[str, ...] = ()
    # Absent: warning, or info where there is a digest.
    min_severity: Severity | None = None
    language: Language | None = None
    digest_at: str | None = None
    quiet_hours: str | None = None
    # The lowest severity that waits for neither the digest nor the end of quiet hours.
    urgent: Literal["warning", "critical", "none"] = "critical"
    # The channel gets only what nobody has acknowledged for this long.
    escalate_after_minutes: Annotated[float, Meta(gt=0, le=_YEAR_HOURS * 60)] | None = None

    def __post_init__(self) -> None:
        if not re.match(r"[A-Za-z][A-Za-z0-9+]{0,31}://", self.url.strip()):
            raise ValueError("url must begin with a scheme, such as https:// or mailtos://")
        if self.digest_at is not None and not re.fullmatch(_CLOCK_TIME, self.digest_at):
            raise ValueError('digest_at must be a time of day, such as "07:00"')
        if self.quiet_hours is not None:
            if not re.fullmatch(f"{_CLOCK_TIME} ?- ?{_CLOCK_TIME}", self.quiet_hours):
                raise ValueError('quiet_hours must be two times of day, such as "22:00-06:00"')
            if len({minute_of_day(end) for end in self.quiet_hours.split("-")}) == 1:
                raise ValueError("quiet_hours must start and end at different times")

    @property
    def scheme(self) -> str:
        return self.url.strip().partition("://")[0].lower()

    # The URL holds secrets, so both ways of printing the settings leave it out.
    def __repr__(self) -> str:
        return f"ChannelSettings(url='{self.scheme}://…', name={self.name!r})"

    def __rich_repr__(self) -> Iterator[tuple[str, object]]:  # type: ignore[override]
        yield "url", f"{self.scheme}://…"
        yield "name", self.name


def minute_of_day(clock_time: str) -> int:
    hours, minutes = clock_time.split(":")
    return int(hours) * 60 + int(minutes)
