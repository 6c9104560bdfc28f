"""Requests to a service's page, and a small plant to show on it."""

import csv
import http.client
import io
import re
from dataclasses import dataclass
from html import unescape
from urllib.parse import urlencode

PNG = b"\x89PNG\r\n\x1a\n"


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return words_of(self.body.decode())

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.body.decode("utf-8-sig"))))


def words_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def ask(port, path, form=None, headers=None, **query):
    """Follows no redirect, and keeps no cookie."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        address = f"{path}?{urlencode(query)}" if query else path
        body = None if form is None else urlencode(form)
        connection.request("GET" if form is None else "POST", address, body, headers or {})
        reply = connection.getresponse()
        return Reply(reply.status, reply.headers, reply.read())
    finally:
        connection.close()


def whole(page):
    """Opens all that is folded away, and waits for every picture. Returns those that failed."""
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    return page.evaluate(
        """async () => (await Promise.all([...document.images].map(image => {
            image.loading = 'eager';
            return image.decode().then(() => null, () => image.src);
        }))).filter(Boolean)"""
    )


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
