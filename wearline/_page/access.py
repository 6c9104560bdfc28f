"""Who may ask: the token, the Host header and the origin of a form."""

import hmac
import ipaddress
import socket
import time
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import Response

from wearline._settings import Settings, is_loopback, split_address

_LOGIN_SECONDS = 30 * 86400


def _host_of(netloc: str) -> str:
    try:
        return urlsplit(f"//{netloc}").hostname or ""
    except ValueError:
        return ""


def _netloc_of(url: str) -> str:
    return url.partition("://")[2].partition("/")[0].lower()


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


class Access:
    def __init__(self, settings: Settings) -> None:
        self._token = settings.http.token
        self._page_url = settings.alerts.page_url or ""
        self._public = _netloc_of(self._page_url)
        host, port = split_address(settings.http.listen)
        self._names = {host, _host_of(self._public)} - {""}
        if self._token:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local"}
        # Browsers share cookies between the ports of a host.
        self._cookie = f"wearline_{port}"

    def knows_host(self, request: Request) -> bool:
        """Another site can point a name of its own at this machine, but not an address."""
        host = _host_of(request.headers.get("host", ""))
        return is_loopback(host) or host in self._names or bool(self._token and _is_address(host))

    def is_cross_site(self, request: Request) -> bool:
        """A request with none of these headers is a program's, which no other site can steer."""
        headers = request.headers
        if headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return True
        source = headers.get("origin", headers.get("referer"))
        ours = {headers.get("host", "").lower(), self._public} - {""}
        return source is not None and _netloc_of(source) not in ours

    def is_token(self, given: str) -> bool:
        return self._token is not None and _same(given.strip(), self._token.strip())

    def has_bearer(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self.is_token(given)

    def admits(self, request: Request) -> bool:
        if not self._token or self.has_bearer(request):
            return True
        cookie = request.cookies.get(self._cookie, "")
        expiry = cookie.partition(".")[0]
        return _same(cookie, self._pass(expiry)) and int(expiry) > time.time()

    def log_in(self, request: Request, response: Response) -> None:
        public = _host_of(request.headers.get("host", "")) == _host_of(self._public)
        response.set_cookie(
            self._cookie,
            self._pass(str(int(time.time()) + _LOGIN_SECONDS)),
            max_age=_LOGIN_SECONDS,
            httponly=True,
            secure=public and self._page_url.startswith("https:"),
            # Strict would ask for the token at every link from an email.
            samesite="lax",
        )

    def _pass(self, expiry: str) -> str:
        """Signed with the token, so a new token ends every login and the browser never keeps it."""
        message = f"login until {expiry}".encode(errors="replace")
        return f"{expiry}.{hmac.digest((self._token or '').encode(), message, 'sha256').hex()}"
