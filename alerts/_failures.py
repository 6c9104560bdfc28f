"""Why a delivery failed, in our own words.

Libraries and servers quote addresses and tokens in their errors, in any encoding. So their text
is only ever matched against, and never copied.
"""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_HTTP_STATUS = re.compile(r"(?:error=|status(?: code)?[ =:]+)([1-5]\d\d)\b", re.IGNORECASE)
_SMTP_STATUS = re.compile(r"(?:\(|was refused: )([45]\d\d),? b?['\"]")
_SMTP_LOGIN_REFUSED = (530, 534, 535)
# Quick retries with a wrong password would lock the mail account.
_WAIT_AFTER_REFUSED_LOGIN = 300.0
_CAUSES = {
    "certificate verify failed": "the server's certificate is not trusted",
    "starttls": "the server does not offer STARTTLS",
    "auth extension": "the server does not offer a login on this connection",
    "[ssl": "the TLS handshake failed",
    "refused": "the connection was refused",
    "timed out": "the server did not answer in time",
    "name or service not known": "the host name is not known",
    "name resolution": "the host name is not known",
    "failed to resolve": "the host name is not known",
    "unreachable": "the network is unreachable",
    "connection": "the connection failed",
}


class DeliveryError(Exception):
    """The text holds no secret. `content`: it is this message that the server objects to."""

    def __init__(self, text: str, *, wait: float = 0.0, content: bool = False) -> None:
        super().__init__(text)
        self.wait = wait
        self.content = content


class PartlyDeliveredError(DeliveryError):
    """Some recipients have the message, and would get it for ever if it stayed in the outbox."""


def from_http_status(status: int, wait: float = 0.0) -> DeliveryError:
    return DeliveryError(
        f"the server answered HTTP {status}", wait=wait, content=status in (400, 413, 422)
    )


def from_foreign_text(text: str) -> DeliveryError:
    if match := _HTTP_STATUS.search(text):
        return from_http_status(int(match[1]))
    if match := _SMTP_STATUS.search(text):
        status = int(match[1])
        if status in _SMTP_LOGIN_REFUSED:
            reason = f"the mail server refused the login (SMTP {status})"
            return DeliveryError(reason, wait=_WAIT_AFTER_REFUSED_LOGIN)
        return DeliveryError(
            f"the mail server answered SMTP {status}", content=status in (552, 554)
        )
    causes = (cause for sign, cause in _CAUSES.items() if sign in text.lower())
    return DeliveryError(next(causes, "the service did not accept the message"))


class _Overhearer(logging.Handler):
    """Apprise says why it failed only in its log, and gives the cause at debug level."""

    def __init__(self) -> None:
        super().__init__()
        self.local = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        heard = getattr(self.local, "heard", None)
        if heard is not None and (
            record.levelno >= logging.WARNING or str(record.msg).startswith("Socket Exception")
        ):
            heard.append(record.getMessage())


@cache
def _take_over_logs() -> _Overhearer:
    overhearer = _Overhearer()
    apprise_log = logging.getLogger("apprise")
    apprise_log.propagate = False
    apprise_log.setLevel(logging.DEBUG)
    apprise_log.addHandler(overhearer)
    # Below this level urllib3 logs the path of a request, which for a webhook is the secret.
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    return overhearer


@contextmanager
def overheard() -> Iterator[list[str]]:
    """Keeps Apprise out of our log, and collects its complaints on this thread."""
    local = _take_over_logs().local
    local.heard = heard = list[str]()
    try:
        yield heard
    finally:
        local.heard = None
