"""The dispatcher against a real SMTP server and real HTTP, on loopback."""

import json
import logging
import sqlite3
import threading
import time
from datetime import UTC

import pytest

from alerts import _dispatch, _outbox, _transports
from alerts._dispatch import Dispatcher, send_test
from alerts._settings import AlertSettings, ChannelSettings
from ingest.events import DAY
from tests.alerts.office import NOON
from tests.support.inboxes import MailInbox, WebhookInbox
from tests.support.servers import wait_for

PNG = b"\x89PNG\r\n\x1a\n a chart"


@pytest.fixture
def dispatch(monkeypatch):
    monkeypatch.setattr(_dispatch, "FIRST_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(_dispatch, "LONGEST_RETRY_SECONDS", 0.1)
    monkeypatch.setattr(_transports, "_PAUSES_BETWEEN_ATTEMPTS", (0, 0))
    started = []

    def start(o, publish=lambda *_: True, chart=lambda _: PNG, connect=None):
        started.append(
            Dispatcher(connect or o.connect, o.settings, o.channels, o.zone, publish, chart)
        )
        started[-1].start()
        return started[-1]

    yield start
    for dispatcher in started:
        dispatcher.stop()


def delivered(o, index=0):
    wait_for(lambda: o.health(index).pending == 0, what="delivery")


def test_email_has_a_plain_part_an_html_part_the_chart_and_links(office, dispatch, mail):
    links = {"page_url": "http://box:8750/", "grafana_url": "http://box:3000"}
    o = office(ChannelSettings(mail.url), **links)
    alert = o.find("P 1/2", due=NOON + DAY)
    dispatch(o)
    delivered(o)
    (message,) = mail.messages
    assert message["Subject"] == "Warning: P 1/2, limit exceeded"
    parts = {part.get_content_type(): part for part in message.walk()}
    assert parts["image/png"].get_content() == PNG
    assert f'src="cid:{parts["image/png"]["Content-ID"][1:-1]}"' in parts["text/html"].get_content()
    assert parts["text/plain"].get_content().splitlines()[1:] == [
        "Too hot.",
        "What to do: Look at it.",
        "Due: 2026-03-03 12:00 UTC",
        f"Alert {alert.id}, raised 2026-03-02 12:00 UTC.",
        "Details: http://box:8750/asset?name=P%201%2F2",
        "Grafana: http://box:3000/d/wearline-asset?var-asset=P%201%2F2",
    ]


def test_plant_text_makes_no_mail_header_or_html_and_a_broken_chart_costs_no_email(
    office, dispatch, mail
):
    o = office(ChannelSettings(mail.url, language="es"))
    o.find("Bomba ñ\r\nBcc: x@example.com =?utf-8?q?=0AX:1?=", text="<img src=x> & <b>")
    dispatch(o, chart=lambda _: 1 / 0)
    delivered(o)
    (message,) = mail.messages
    assert (mail.recipients, message["Bcc"]) == ([["team@example.com"]], None)
    assert message["Subject"].startswith("Aviso: Bomba ñ Bcc: x@example.com")
    assert "\n" not in message["Subject"]
    assert "<img" not in message.get_body(("html",)).get_content()
    assert "<img src=x> & <b>" in mail.texts[0]


@pytest.mark.parametrize("field", ["to", "cc"])
def test_one_wrong_address_does_not_flood_the_others(office, dispatch, mail, field):
    mail.unknown_addresses = {"gone@example.com"}
    extra = ",gone@example.com" if field == "to" else "&cc=gone@example.com"
    o = office(ChannelSettings(mail.url + extra))
    o.find()
    dispatch(o)
    delivered(o)
    assert mail.recipients == [["team@example.com"]]
    assert o.health().failing_since
    assert o.health().last_error.endswith("reached: the mail server answered SMTP 550")


def test_a_plain_webhook_gets_the_alert_and_then_its_clearing(office, dispatch, hook):
    o = office(ChannelSettings(hook.url.replace("//", "//me:pw@") + "?format=x&key=1"))
    alert = o.find()
    o.find(active=False)
    dispatch(o)
    delivered(o)
    told = [[(a["event"], a["id"]) for a in request.json["alerts"]] for request in hook.requests]
    assert told == [[("raised", alert.id)], [("cleared", alert.id)]]
    assert hook.requests[1].json["text"].startswith("**Cleared: P-101")
    assert hook.requests[0].path == "/hook?format=x&key=1"
    assert hook.requests[0].headers["Authorization"] == "Basic bWU6cHc="


def test_a_burst_is_one_message(office, dispatch, hook):
    o = office(ChannelSettings(hook.json_url), group_seconds=1.5)
    dispatcher = dispatch(o)
    for number in range(5):
        o.find(f"P-{number}", severity="critical" if number == 3 else "warning")
        dispatcher.wake()
        time.sleep(0.01)
    delivered(o)
    (request,) = hook.requests
    assert request.json["title"] == "Critical: P-3, P-0, P-1, … (5 open)"
    assert request.json["message"].count("What to do") == 5


def test_the_digest_is_one_message_that_tells_what_came_and_went(office, dispatch, hook):
    o = office(ChannelSettings(hook.json_url, digest_at="07:00"))
    o.find()
    o.find(active=False)
    o.find("BRG", kind="reorder", severity="info")
    o.desk.sweep(NOON + DAY)
    dispatch(o)
    delivered(o)
    (request,) = hook.requests
    assert request.json["title"] == "Daily digest of alerts: 1 open, 1 cleared"
    assert "Warning, since cleared: P-101" in request.json["message"]


def test_a_hung_channel_delays_neither_another_nor_the_stop(office, dispatch, mail, hook):
    hook.hang = True
    o = office(ChannelSettings(hook.url), ChannelSettings(mail.url))
    o.find()
    dispatcher = dispatch(o)
    wait_for(lambda: hook.attempts)
    o.find("P-2")
    dispatcher.wake()
    delivered(o, 1)
    dispatcher.stop()
    # No failure yet: the first request is still waiting for its answer.
    assert (o.health().pending, o.health().failures, hook.attempts) == (2, 0, 1)

    hook.hang = False
    dispatch(o)
    delivered(o)
    assert [alert["asset"] for alert in hook.requests[0].json["alerts"]] == ["P-101", "P-2"]


@pytest.mark.parametrize("outage", ["down", "refusing"])
def test_delivery_resumes_after_an_outage(office, dispatch, mail, hook, outage):
    o = office(*(ChannelSettings(url) for url in (mail.url, hook.url, hook.mattermost_url)))
    for inbox in (mail, hook):
        inbox.stop() if outage == "down" else setattr(inbox, "fail", True)
    o.find()
    dispatch(o)
    wait_for(lambda: all(o.health(index).failures >= 2 for index in range(3)))
    errors = [o.health(index).last_error for index in range(3)]
    if outage == "down":
        assert errors == 3 * ["the connection was refused"]
    else:
        assert errors == ["the mail server answered SMTP 451"] + 2 * [
            "the server answered HTTP 503"
        ]
    for inbox in (mail, hook):
        inbox.start() if outage == "down" else setattr(inbox, "fail", False)
    for index in range(3):
        delivered(o, index)
        assert (o.health(index).failing_since, o.health(index).delivered) == (None, 1)
    assert (len(mail.messages), len(hook.requests)) == (1, 2)


@pytest.mark.parametrize(("status", "header"), [(429, "Retry-After"), (302, "Location")])
def test_a_webhook_that_says_later_or_elsewhere_has_not_got_it(
    office, dispatch, hook, status, header
):
    hook.fail, hook.reply_headers = status, {header: "300"}
    o = office(ChannelSettings(hook.url))
    o.find()
    dispatch(o)
    wait_for(lambda: o.health().failures >= (1 if status == 429 else 2))
    assert (o.health().pending, o.health().last_error) == (1, f"the server answered HTTP {status}")
    if status == 429:
        time.sleep(0.3)
        assert hook.attempts == 1


def test_a_message_too_large_for_the_server_is_sent_shorter(office, dispatch):
    class Fussy(WebhookInbox):
        fail = property(lambda self: 413 if self.attempts == 0 else False, lambda *_: None)

    with Fussy() as hook:
        o = office(ChannelSettings(hook.json_url))
        alert = o.find(text="long " * 100)
        dispatch(o)
        delivered(o)
    assert len(hook.requests[0].json["message"]) < 200
    assert alert.id in hook.texts[0]


def test_a_mended_password_gets_what_was_pending_and_no_secret_is_kept(office, dispatch, hook):
    logged = []
    handler = logging.Handler()
    handler.emit = lambda record: logged.append(f"{record.name} {handler.format(record)}")
    root, level = logging.getLogger(), logging.getLogger().level
    root.addHandler(handler)
    root.setLevel(logging.DEBUG)
    hook.fail = 403
    others = [ChannelSettings(url + "s3cret") for url in (hook.url, hook.mattermost_url)]
    try:
        with MailInbox(password="right-s3cret") as mail:
            o = office(ChannelSettings(mail.url.replace("right", "wrong")), *others)
            o.find()
            o.find(active=False)
            dispatcher = dispatch(o)
            wait_for(lambda: all(o.health(index).failures for index in range(3)))
            assert o.health().last_error == "the mail server refused the login (SMTP 535)"
            dispatcher.stop()
            o = office(*others, ChannelSettings(mail.url))
            dispatch(o)
            delivered(o, 2)
    finally:
        root.removeHandler(handler)
        root.setLevel(level)
    assert [text.split(":")[0] for text in mail.texts] == ["Warning", "Cleared"]
    ours = "\n".join(line for line in logged if not line.startswith("mail.log"))
    assert "will be retried" in ours
    assert "s3cret" not in ours
    assert all(b"s3cret" not in file.read_bytes() for file in o.path.parent.iterdir())


def test_mqtt_gets_every_change_in_order_whatever_publish_does(office, dispatch):
    o = office()
    o.desk.set_under_repair({"a/+#\x00"}, NOON)
    for fields in ({}, {"text": "Hotter."}, {"active": False}):
        o.find("a/+#\x00", **fields)
    o.find("BRG", kind="reorder")
    o.find("", kind="service")
    published, outcomes = [], iter([True, False, None])

    def publish(topic, payload):
        outcome = next(outcomes, True)
        if outcome is None:
            raise RuntimeError("mqtt://me:s3cret@broker")
        published.extend([(topic, json.loads(payload))] if outcome else [])
        return outcome

    dispatch(o, publish)
    delivered(o)
    assert [(topic, body["reason"], bool(body["cleared_at"])) for topic, body in published] == [
        ("wearline/alerts/a____", "Too hot.", False),
        ("wearline/alerts/a____", "Hotter.", False),
        ("wearline/alerts/a____", "Hotter.", True),
        ("wearline/alerts/BRG", "Too hot.", False),
        ("wearline/alerts/_plant", "Too hot.", False),
    ]
    assert o.health().failures == 2


def test_a_full_disk_neither_repeats_nor_stops_delivery(office, dispatch, hook):
    full = threading.Event()
    full.set()

    class OnFullDisk(sqlite3.Connection):
        def execute(self, sql, *parameters):
            if full.is_set() and sql.startswith(("UPDATE", "DELETE")):
                raise sqlite3.OperationalError("database or disk is full")
            return super().execute(sql, *parameters)

    o = office(ChannelSettings(hook.url))
    o.find()
    dispatcher = dispatch(
        o, connect=lambda: sqlite3.connect(o.path, isolation_level=None, factory=OnFullDisk)
    )
    wait_for(lambda: hook.requests)
    o.find("P-2")
    dispatcher.wake()
    wait_for(lambda: len(hook.requests) == 2)
    assert o.health().pending == 2
    full.clear()
    dispatcher.wake()
    delivered(o)
    assert [[a["asset"] for a in r.json["alerts"]] for r in hook.requests] == [["P-101"], ["P-2"]]


def test_a_channel_is_told_once_that_it_missed_something(office, dispatch, hook, monkeypatch):
    monkeypatch.setattr(_outbox, "MOST_PENDING", 2)
    o = office(ChannelSettings(hook.url))
    for subject in ("P-1", "P-2"):
        o.find(subject)
        o.find(subject, active=False)
    o.desk.sweep(NOON)
    dispatch(o)
    delivered(o)
    assert ["out of reach: 2." in text for text in hook.texts] == [True, False]


def test_the_test_message(mail, hook):
    settings = AlertSettings(language="es")
    assert send_test(ChannelSettings(mail.url), settings, UTC) is None
    assert mail.messages[0]["Subject"] == "Mensaje de prueba de Wearline"
    hook.fail = 404
    assert send_test(ChannelSettings(hook.url), settings, UTC) == "the server answered HTTP 404"
    assert "not a usable" in send_test(ChannelSettings("nothing://x"), settings, UTC)
