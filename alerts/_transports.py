"""Sends one message to one channel: through Apprise, or as JSON to a plain webhook."""

import logging
import re
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol
from urllib.parse import urlsplit

from alerts import _markup
from alerts._failures import (
    DeliveryError,
    PartlyDeliveredError,
    from_foreign_text,
    from_http_status,
    overheard,
)
from alerts._messages import Message
from alerts._routing import Channel
from ingest.events import InputError

logger = logging.getLogger(__name__)

Chart = Callable[[str], bytes | None]

_TIMEOUT_SECONDS = 10
_LONGEST_RETRY_AFTER = 600
_APPRISE_TYPES = {"info": "info", "warning": "warning", "critical": "failure", "cleared": "success"}
# By the name of Apprise's plugin. Apprise leaves markup or mentions live in these.
_MARKDOWN_LINE_BREAKS = {"NotifyMattermost": "\n", "NotifyDiscord": "\n", "NotifyWorkflows": "\n\n"}
_LITERALS: dict[str, Callable[[str], str]] = {
    "NotifySlack": _markup.without_emphasis,
    "NotifyGoogleChat": _markup.without_emphasis,
    # These are read by programs, which want the text unchanged.
    "NotifyJSON": str,
    "NotifyXML": str,
    "NotifyForm": str,
}
# With ?format=markdown, Apprise would turn the plant's text back into markup.
_FORMAT_PARAMETER = re.compile(r"(?<=[?&])format=[^&]*&|[?&]format=[^&]*$", re.IGNORECASE)
_PAUSES_BETWEEN_ATTEMPTS = (0.0, 0.5, 2.0)
# Where Apprise's figure is far from what the service takes or advises.
_SIZE_LIMITS = {"NotifyWorkflows": 4000, "NotifySlack": 4000}
_WEBHOOK_SIZE_LIMIT = 16_000

# Apprise loads its plugins on first use, and one thread at a time is enough.
_loading = threading.Lock()


class Transport(Protocol):
    def fits(self, message: Message) -> bool: ...

    def send(self, message: Message, chart: Chart | None) -> None:
        """Raises DeliveryError."""


def open_transport(channel: Channel) -> Transport:
    """Contacts nobody. Raises InputError for a URL that cannot be used."""
    url, scheme = channel.settings.url.strip(), channel.settings.scheme
    with _loading, overheard():
        import apprise

        # With no image addresses, no chat client fetches an icon from the internet.
        asset = apprise.AppriseAsset(
            app_id="Wearline", app_desc="Wearline", app_url="", image_url_mask="", image_url_logo=""
        )
        try:
            plugin: Any = apprise.Apprise.instantiate(_FORMAT_PARAMETER.sub("", url), asset=asset)
        except Exception:
            # Its text could quote the URL.
            plugin = None
    if plugin is None and scheme in ("http", "https") and _has_host(url):
        return _Webhook(url)
    if plugin is None:
        hint = ": Teams now needs a Workflows URL" if scheme == "msteams" else ""
        raise InputError(f"notify {channel.name}: this is not a usable {scheme}:// URL{hint}")
    if type(plugin).__name__ != "NotifyEmail":
        return _Service(plugin)
    if not plugin.targets:
        raise InputError(f"notify {channel.name}: the URL has no valid recipient in ?to=")
    return _Email(plugin)


def _has_host(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.hostname) and parts.port != 0 and " " not in parts.netloc
    except ValueError:
        return False


class _Webhook:
    def __init__(self, url: str) -> None:
        self._url = url

    def fits(self, message: Message) -> bool:
        return len(_markup.markdown(message)) <= _WEBHOOK_SIZE_LIMIT

    def send(self, message: Message, chart: Chart | None) -> None:
        import requests

        # "text" is what the incoming webhooks of most chat servers read.
        body: Any = {"text": _markup.markdown(message), "alerts": message.alerts}
        try:
            # A redirect would turn the POST into a GET, and lose the message with a 200.
            with requests.post(
                self._url, json=body, timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True
            ) as reply:
                status, retry_after = reply.status_code, reply.headers.get("Retry-After", "")
        except (requests.RequestException, ValueError) as error:
            raise from_foreign_text(str(error)) from None
        if not 200 <= status < 300:
            wait = float(retry_after) if retry_after.isdecimal() else 0.0
            raise from_http_status(status, min(wait, _LONGEST_RETRY_AFTER))


class _Service:
    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        self._kind = type(plugin).__name__

    def fits(self, message: Message) -> bool:
        title, body, _ = self._texts(message)
        # Services count in UTF-16, and a title may be joined to the body by a line break.
        size = len(f"{title}\r\n{body}".encode("utf-16-le")) // 2
        return size <= _SIZE_LIMITS.get(self._kind, int(self._plugin.body_maxlen))

    def send(self, message: Message, chart: Chart | None) -> None:
        title, body, body_format = self._texts(message)
        _notify(self._plugin, message, title=title, body=body, body_format=body_format)

    def _texts(self, message: Message) -> tuple[str, str, str | None]:
        """The title, the body, and the format for Apprise to convert from, if any."""
        if self._kind in _MARKDOWN_LINE_BREAKS:
            return "", _markup.markdown(message, _MARKDOWN_LINE_BREAKS[self._kind]), None
        literal = _LITERALS.get(self._kind, _markup.without_mentions)
        title, body = literal(message.title), _markup.plain_body(message, literal)
        if self._kind == "NotifyGoogleChat":
            # Apprise would escape it with backslashes, which end up inside the links.
            return "", f"*{title}*\n{body}", None
        return title, body, "text"


class _Email:
    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        plugin.inline = True

    def fits(self, message: Message) -> bool:
        return len(_markup.plain_body(message)) <= int(self._plugin.body_maxlen)

    def send(self, message: Message, chart: Chart | None) -> None:
        from apprise import NotifyFormat
        from apprise.attachment.memory import AttachMemory

        image = _draw(chart, message.asset)
        attach = None
        if image:
            memory: Any = AttachMemory
            attach = memory(content=image, name=_markup.CHART_NAME, mimetype="image/png")
        _notify(
            self._plugin,
            message,
            title=_markup.subject(message),
            body=_markup.html(message, with_chart=bool(image)),
            body_format=NotifyFormat.HTML,
            attach=attach,
        )


def _draw(chart: Chart | None, asset: str | None) -> bytes | None:
    try:
        return chart(asset) if chart and asset else None
    except Exception:
        logger.exception("The chart could not be drawn, so the email goes without it")
        return None


def _notify(plugin: Any, message: Message, *, body_format: str | None, **content: object) -> None:
    """With several recipients, tries again for those that failed and spares the others a repeat."""
    from apprise import NotifyFormat

    content["notify_type"] = _APPRISE_TYPES[message.tone]
    content["body_format"] = body_format and NotifyFormat(body_format)
    reached: list[object] = []
    plugin.mark_delivered = lambda key, per_message=False: reached.append(key)
    for pause in _PAUSES_BETWEEN_ATTEMPTS:
        time.sleep(pause)
        earlier = tuple(reached)
        plugin.is_delivered = lambda key, per_message=False, earlier=earlier: key in earlier
        # Not through Apprise.notify, whose worker threads would hold up the end of the process.
        with overheard() as heard:
            try:
                if plugin.notify(**content):
                    return
            except Exception as error:
                raise DeliveryError(f"Apprise failed with {type(error).__name__}") from None
        complaints = "\n".join(heard)
        # A refused cc or bcc address: the rest of that envelope has the message.
        if "SMTP recipient" in complaints:
            break
        if not reached:
            raise from_foreign_text(complaints)
    raise PartlyDeliveredError(f"not every recipient was reached: {from_foreign_text(complaints)}")
