"""Requests to InfluxDB 1, 2 and 3, through influxdb-client."""

import base64
import json
import re
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import unquote, urlsplit

from msgspec import Struct

_TIMEOUT_MS = 15_000


class InfluxSettings(Struct, frozen=True, forbid_unknown_fields=True):
    url: str
    database: str = "wearline"
    token: str | None = None
    org: str | None = None
    username: str | None = None
    password: str | None = None
    version: Literal[1, 2, 3] | None = None
    ca_file: str | None = None

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("url must look like http://host:8086")
        if self.token and not (self.token.isascii() and self.token.isprintable()):
            raise ValueError("token holds a line break or another character that no token has")

    def __repr__(self) -> str:
        return f"InfluxSettings({self.address})"

    @property
    def address(self) -> str:
        """The URL without any password, for messages."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"


class InfluxError(ConnectionError):
    """The server, not the data, is at fault: send the same again later."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


@dataclass(frozen=True)
class Reply:
    status: int
    text: str
    headers: Any

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def error(self) -> InfluxError:
        wait = str(self.headers.get("Retry-After", ""))
        return InfluxError(str(self), float(wait) if wait.isdecimal() else 0.0)

    def __str__(self) -> str:
        return f"HTTP {self.status} {' '.join(self.text.split())[:400]}"


class Influx:
    def __init__(self, settings: InfluxSettings) -> None:
        from influxdb_client import InfluxDBClient

        self.settings = settings
        self._version: int | None = None
        self._client = InfluxDBClient(
            settings.address, timeout=_TIMEOUT_MS, ssl_ca_cert=settings.ca_file, retries=False
        )
        parts = urlsplit(settings.url)
        username = settings.username or unquote(parts.username or "")
        password = settings.password or unquote(parts.password or "")
        self._secrets = [secret for secret in (settings.token, password) if secret]
        self._headers = {}
        if settings.token:
            self._headers["Authorization"] = f"Token {settings.token}"
        elif username:
            pair = base64.b64encode(f"{username}:{password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {pair}"

    def _request(self, method: str, path: str, query: dict[str, str], body: bytes = b"") -> Reply:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8", **self._headers},
                body=body or ("" if method == "POST" else None),
                _preload_content=False,
                _return_http_data_only=True,
            )
            return Reply(response.status, response.data.decode(errors="replace"), response.headers)
        except ApiException as error:
            if not error.status:
                raise InfluxError(str(error.reason)) from None
            text = error.body or ""
            text = text.decode(errors="replace") if isinstance(text, bytes) else text
            for secret in self._secrets:
                text = text.replace(secret, "***")
            return Reply(error.status, text, error.headers or {})
        except (HTTPError, OSError) as error:
            raise InfluxError(re.sub(r"^(<.*?>|\w+\(.*?\)): ", "", str(error))) from None

    def version(self) -> int:
        if self._version is None:
            self._version = self.settings.version or self._detect_version()
        return self._version

    def forget_version(self) -> None:
        """After an outage the server may have been upgraded."""
        self._version = None

    def _detect_version(self) -> int:
        reply = self._request("GET", "/ping", {})
        if not reply.ok:
            raise reply.error()
        if named := re.match(r"v?([123])\.", reply.headers.get("X-Influxdb-Version", "")):
            return int(named[1])
        # 3.0 sends no version but answers 200. Other servers that speak InfluxDB take 2's route.
        return 3 if reply.status == 200 else 2

    def write(self, lines: list[str]) -> Reply:
        database, body = self.settings.database, "\n".join(lines).encode()
        if self.version() == 3:
            query = {"db": database, "precision": "nanosecond", "accept_partial": "true"}
            return self._request("POST", "/api/v3/write_lp", query, body)
        if self.version() == 2:
            query = {"bucket": database, "precision": "ns"}
            query |= {"org": self.settings.org} if self.settings.org else {}
            return self._request("POST", "/api/v2/write", query, body)
        reply = self._request("POST", "/write", {"db": database}, body)
        if reply.status == 404:
            name = database.replace("\\", "\\\\").replace('"', '\\"')
            self._request("POST", "/query", {"q": f'CREATE DATABASE "{name}"'})
            reply = self._request("POST", "/write", {"db": database}, body)
        return reply

    def query(self, text: str) -> dict[str, Any]:
        query = {"db": self.settings.database, "q": text, "epoch": "ns"}
        reply = self._request("GET", "/query", query)
        if not reply.ok:
            raise reply.error()
        return dict(json.loads(reply.text))

    def close(self) -> None:
        self._client.close()
