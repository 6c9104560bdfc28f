"""Which channel wants an alert, and when."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from fnmatch import fnmatchcase
from typing import Literal

from alerts._book import RANK
from alerts._settings import ChannelSettings, minute_of_day
from ingest.events import InputError, from_datetime, to_datetime

# The built-in channel. It takes every change, whatever is silenced.
MQTT = "mqtt"

# Why a notification waits. Empty: it does not.
Hold = Literal["", "muted", "quiet", "digest"]

_LOGIN = re.compile(r"(?<=://)([^:/?@]*):[^?]*@")
_PASSWORD_PARAMETER = re.compile(r"(?<=[?&])pass(word)?=[^&]*", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    """`name` is safe to show and to store, and is what pending notifications are kept under."""

    name: str
    settings: ChannelSettings

    @property
    def service(self) -> str:
        """The scheme, the same with and without TLS."""
        return self.settings.scheme.removesuffix("s")

    @property
    def routing(self) -> str:
        return _routing_fingerprint(self.settings)

    def wants(self, kind: str, subject: str, crew: str | None, rank: int) -> bool:
        settings = self.settings
        lowest = settings.min_severity or ("info" if settings.digest_at else "warning")
        return (
            rank >= RANK[lowest]
            and (not settings.kinds or kind in settings.kinds)
            and (not settings.crews or crew in settings.crews)
            and (
                not settings.assets
                or any(subject == name or fnmatchcase(subject, name) for name in settings.assets)
            )
        )

    def hold(self, rank: int, now: int, zone: tzinfo, *, clearing: bool = False) -> Hold:
        urgent = self.settings.urgent != "none" and rank >= RANK[self.settings.urgent]
        if self.settings.digest_at and not urgent:
            return "digest"
        # Good news is never worth waking someone for.
        return "quiet" if (clearing or not urgent) and self.is_quiet(now, zone) else ""

    def is_quiet(self, now: int, zone: tzinfo) -> bool:
        if self.settings.quiet_hours is None:
            return False
        start, end = (minute_of_day(text) for text in self.settings.quiet_hours.split("-"))
        local = to_datetime(now).astimezone(zone)
        minute = local.hour * 60 + local.minute
        return start <= minute < end if start < end else not end <= minute < start

    def last_digest(self, now: int, zone: tzinfo) -> int:
        """When the latest digest was due. With no digest, nothing has to wait for one."""
        if self.settings.digest_at is None:
            return now
        hour, minute = divmod(minute_of_day(self.settings.digest_at), 60)
        local = to_datetime(now).astimezone(zone)
        today = local.replace(hour=hour, minute=minute, second=0, microsecond=0, fold=0)
        return from_datetime(today if from_datetime(today) <= now else today - timedelta(days=1))


def name_channels(channels: Sequence[ChannelSettings]) -> list[Channel]:
    """Names that depend on neither the order of the settings nor a password."""
    channels = list(dict.fromkeys(channels))
    addresses = Counter(_address(channel) for channel in channels if channel.name is None)
    named = []
    for channel in channels:
        address = _address(channel)
        if addresses[address] > 1:
            address += _routing_fingerprint(channel)
        named.append(Channel(channel.name or f"{channel.scheme}-{_fingerprint(address)}", channel))
    for name, count in Counter([MQTT, *(channel.name for channel in named)]).items():
        if count > 1:
            raise InputError(f"the channel name {name!r} is taken: give each [[notify]] its own")
    return named


def _address(channel: ChannelSettings) -> str:
    return _PASSWORD_PARAMETER.sub("", _LOGIN.sub(r"\1@", channel.url.strip()))


def _routing_fingerprint(channel: ChannelSettings) -> str:
    filters = (channel.kinds, channel.assets, channel.crews, channel.min_severity)
    timing = (channel.digest_at, channel.quiet_hours, channel.escalate_after_minutes)
    return _fingerprint(repr((filters, timing, channel.language)))


def _fingerprint(text: str) -> str:
    # Too short to confirm a guess at a token.
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:6]
