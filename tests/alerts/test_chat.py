"""The requests that Apprise builds for each chat service. HTTP is stubbed: none is contacted."""

import json
import re
import socket
from datetime import UTC

import pytest
import requests
from markdown_it import MarkdownIt

from alerts._book import AlertBook
from alerts._messages import Composer
from alerts._outbox import Notice
from alerts._routing import name_channels
from alerts._settings import AlertSettings, ChannelSettings
from alerts._transports import open_transport
from tests.alerts.office import finding

SLACK = "T1JJ3T3L2/A1BRTD4JD/" + "x" * 24
SERVICES = {
    "slack": f"slack://{SLACK}",
    "slack as copied": f"https://hooks.slack.com/services/{SLACK}?format=markdown",
    "teams": "workflows://flow.example.com:443/abc123/signature",
    "telegram": "tgram://123456789:token/100?format=markdown",
    "mattermost": "mmosts://chat.example.com/" + "x" * 26,
    "discord": "discord://" + "1" * 18 + "/" + "x" * 64,
    "google chat": "gchat://space/key/token",
}
UNRULY = (
    "# <!channel> @everyone <@123> <at>Ana</at> <users/all> <https://example.com|x> "
    "[x](/x) *bold* _it_ `code` ~~gone~~ <b> &lt; \\ motor_current"
)


@pytest.fixture
def deliver(monkeypatch):
    """Sends alerts to a service, and returns the request bodies and the alerts."""
    bodies = []

    def answer(adapter, request, **options):
        bodies.append(json.loads(request.body))
        reply = requests.Response()
        reply.status_code, reply.request, reply._content = 200, request, b"ok"
        return reply

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", answer)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("used the network"))

    def send(service, *findings):
        (channel,) = name_channels([ChannelSettings(SERVICES[service])])
        transport = open_transport(channel)
        transport._plugin.request_rate_per_sec = 0
        composer = Composer(AlertSettings(page_url="http://box:8750"), "en", UTC)
        alerts = [AlertBook().apply(each).alert for each in findings]
        waiting = [Notice(seq, "raised", alert) for seq, alert in enumerate(alerts)]
        while waiting:
            message = composer.compose(waiting, 0, transport.fits)
            transport.send(message, None)
            waiting = [notice for notice in waiting if notice not in message.notices]
        return bodies, alerts

    return send


def text_of(body):
    if isinstance(body, dict):
        shown = [value for key, value in body.items() if key in ("title", "text", "content")]
        body = [*shown, body.get("attachments", []), body.get("body", [])]
    if isinstance(body, str):
        # Telegram's title comes in bold.
        return re.sub(r"\A<b>(.*)</b>", r"\1", body)
    return "\n".join(filter(None, map(text_of, body)))


@pytest.mark.parametrize("service", SERVICES)
def test_no_mention_is_live_and_the_link_is_whole(deliver, service):
    (body,), (alert,) = deliver(
        service,
        finding("P_1-A", text=UNRULY),
    )
    text = text_of(body)
    assert not re.search(r"@[\w!]|<[\w!@#/]", text)
    assert all(part in text for part in ("http://box:8750/asset?name=P_1-A", alert.id, "everyone"))
    assert "motor_current" in text
    assert "github" not in json.dumps(body)
    assert "entities" not in json.dumps(body)


@pytest.mark.parametrize("service", ["teams", "mattermost", "discord"])
@pytest.mark.parametrize("text", [UNRULY, "1. first", "- dash", "> quote"])
def test_markdown_shows_plant_text_as_it_was_written(deliver, service, text):
    (body,), _ = deliver(service, finding(text, text=text))
    blocks = MarkdownIt().enable("strikethrough").parse(text_of(body))
    assert {block.type for block in blocks} == {"paragraph_open", "inline", "paragraph_close"}
    tokens = [token for block in blocks for token in block.children or ()]
    opened = [token.type for token in tokens if not re.search("text|close|break", token.type)]
    assert opened == ["strong_open", "link_open"]
    assert "".join(token.content for token in tokens).replace("\u200b", "").count(text) == 2


@pytest.mark.parametrize("service", ["slack", "slack as copied", "telegram", "google chat"])
def test_other_markup_is_disarmed_in_title_and_body(deliver, service):
    (body,), _ = deliver(service, finding(UNRULY, text=UNRULY))
    text = text_of(body)
    if service == "telegram":
        assert body["parse_mode"] == "HTML"
    else:
        assert not re.search(r"\*bold| _it_|`code|~gone", text)
    if service != "google chat":
        assert text.count("&lt;\u200bb&gt; &amp;\u200blt;") == 2
    assert not re.search(r"@\w|<[\w!@#/]", text)


@pytest.mark.parametrize(("service", "limit"), [("discord", 2000), ("telegram", 4096)])
def test_a_flood_fits_the_service_and_leaves_no_alert_out(deliver, service, limit):
    bodies, alerts = deliver(service, *(finding(f"P-{number}") for number in range(150)))
    assert max(len(text_of(body)) for body in bodies) <= limit
    assert len(bodies) <= 6
    assert all(text_of(bodies).count(alert.id) == 1 for alert in alerts)


def test_a_long_reason_is_cut_and_the_action_kept(deliver):
    (body,), (alert,) = deliver("discord", finding(text="*🔥* " * 2000))
    assert len(body["content"].encode("utf-16-le")) <= 2 * 2000
    assert all(part in body["content"] for part in ("…", "Look at it.", alert.id, "[Details]"))
