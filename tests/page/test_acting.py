"""A real service, from its first reading to its weekly report."""

import json
import re
import subprocess
import time
from datetime import UTC, datetime
from html import unescape

import psutil
import pytest

from tests.page.visiting import PNG, ask, fits_the_screen, whole
from tests.support.inboxes import MailInbox, WebhookInbox
from tests.support.servers import program, wait_for
from tests.support.service import Service, publisher

ODD_ASSET = "=<img src=x onerror=alert(1)> \"a\" & 'b' %41?c"
ODD_SIGNAL = r"$\frac$ <b>温度"
LIMIT = "alarm_above = 80\nunit = '$^$'"


@pytest.fixture(scope="module")
def hook():
    with WebhookInbox() as inbox:
        yield inbox


@pytest.fixture(scope="module")
def mail():
    with MailInbox() as inbox:
        yield inbox


@pytest.fixture(scope="module")
def service(tmp_path_factory, hook, mail):
    settings = f"""
        [alerts]
        remind_hours = 0.0002
        group_seconds = 0
        [[notify]]
        name = 'the "hook"'
        url = "{hook.url}"
        [[notify]]
        url = "{mail.url}"
        assets = ["mailed"]
        kinds = ["limit"]
        [health]
        baseline = 50
        [assets.{json.dumps(ODD_ASSET)}.signals.'{ODD_SIGNAL}']
        {LIMIT}
    """
    for asset in ("seen", "unseen", "mistaken", "mailed"):
        settings += f"\n[assets.{asset}.signals.heat]\n{LIMIT}"
    service = Service(tmp_path_factory.mktemp("plant"), settings=settings)
    service.config.write_text(f'timezone = "Asia/Kolkata"\n{service.config.read_text()}', "utf-8")
    with service:
        yield service
    assert "Traceback" not in service.log


def send(service, asset, *values, signal="heat"):
    start = time.time() - len(values)
    rows = [{"time": round(start + i, 3), signal: value} for i, value in enumerate(values)]
    with publisher(service.broker_port) as publish:
        publish(f"wearline/readings/{asset}", rows)


def alert_on(service, asset):
    def found():
        rows = ask(service.port, "/alerts.csv").rows
        return next((row for row in rows if row["subject"].lstrip("'") == asset), None)

    return wait_for(found)


@pytest.fixture(scope="module", autouse=True)
def first_page(service):
    """What the service showed and had loaded before anything was sent."""
    text = ask(service.port, "/").body.decode()
    libraries = [each.path for each in psutil.Process(service.process.pid).memory_maps()]
    return text, libraries


def test_matplotlib_waits_for_the_first_chart(first_page):
    assert any("numpy" in path for path in first_page[1])
    assert not any("matplotlib" in path for path in first_page[1])


@pytest.mark.parametrize("which", [0, 1])
def test_the_commands_for_a_first_reading_work(service, first_page, which):
    if which:
        program("mosquitto_pub", "mosquitto-clients")
    assert "No readings have come yet" in first_page[0]
    command = unescape(re.findall(r"<pre>(.*?)</pre>", first_page[0])[which])
    before = service.metric("readings_total")
    subprocess.run(command, shell=True, check=True, timeout=60)
    wait_for(lambda: service.metric("readings_total") == before + 1)
    wait_for(lambda: "test-pump Learning" in ask(service.port, "/").text)
    assert "simulated" not in ask(service.port, "/").text
    for kind in ("control", "baseline"):
        chart = ask(service.port, "/chart.png", asset="test-pump", signal="vibration", kind=kind)
        assert chart.body.startswith(PNG)


def test_acknowledging_on_the_page_stops_the_reminders(service, hook, phone):
    def reminders(asset):
        told = [alert for request in list(hook.requests) for alert in request.json["alerts"]]
        return sum(alert["event"] == "reminder" and alert["asset"] == asset for alert in told)

    send(service, "seen", 95)
    send(service, "unseen", 95)
    wait_for(lambda: reminders("seen"))
    phone.goto(f"{service.url}/asset?name=seen")
    phone.get_by_text("Acknowledge…").click()
    card = phone.locator("article")
    card.get_by_label("Your name").fill("Señor Ñ")
    card.get_by_label("Comment").fill("On my way")
    card.get_by_label("Comment").press("Enter")
    assert "Acknowledged" in phone.get_by_role("status").inner_text()
    assert phone.locator("h1").inner_text().startswith("seen")

    # The other alert's reminders are the clock. One that was on its way may still arrive.
    start = reminders("unseen")
    wait_for(lambda: reminders("unseen") > start)
    told = reminders("seen")
    wait_for(lambda: reminders("unseen") > start + 2)
    assert reminders("seen") == told

    phone.goto(f"{service.url}/alerts")
    assert re.search(r"Señor Ñ.*Acknowledged: \w+ \(seen\)\s+On my way", record(phone), re.S)
    assert phone.get_by_label("Your name").first.input_value() == "Señor Ñ"


def record(page):
    return page.locator("h2:text('Who did what') + div").inner_text()


def test_mark_false_silence_and_relearn(service, phone):
    send(service, "mistaken", *[60 + (i * 7 % 11) / 10 for i in range(150)], 95)
    alert_on(service, "mistaken")
    phone.goto(f"{service.url}/asset?name=mistaken")
    assert re.search(r"Over its limit.*normal \d", phone.inner_text(".signal .line"), re.S)
    phone.get_by_text("Acknowledge…").first.click()
    phone.get_by_label("Your name").first.fill("Planner")
    phone.get_by_role("button", name="Mark as false").click()
    phone.get_by_text("Marked as false by Planner").wait_for()

    phone.get_by_text("Silence…").click()
    phone.get_by_label("Until (Asia/Kolkata)").fill("2099-01-02T08:00")
    phone.get_by_role("button", name="Silence", exact=True).click()
    phone.get_by_text("Silenced until 2 Jan 2099, 08:00 by Planner").wait_for()
    phone.get_by_text("Change the silence…").click()
    phone.get_by_role("button", name="End the silence").click()
    phone.get_by_text("The silence has ended").wait_for()
    assert "Silenced until" not in phone.inner_text("main")

    phone.get_by_text("Relearn baseline…").click()
    phone.get_by_role("button", name="Relearn", exact=True).click()
    phone.get_by_text("learns a new baseline").wait_for()
    send(service, "mistaken", 60)
    wait_for(lambda: "mistaken Learning" in ask(service.port, "/asset", name="mistaken").text)
    done = [row for row in ask(service.port, "/actions.csv").rows if row["name"] == "Planner"]
    assert [row["action"] for row in done] == [
        "relearn",
        "lifted the silence",
        "silenced until 2099-01-02T02:30:00Z",
        "marked false",
    ]


@pytest.mark.parametrize(
    ("action", "form", "status", "why"),
    [
        ("acknowledge", {"alert": "nothing", "name": "A"}, 400, "no alert has the id"),
        ("silence", {"asset": "seen", "until": "2099-01-01T00:00"}, 400, "a name is needed"),
        ("silence", {"asset": "seen", "name": "A", "until": "2001-01-01T00:00"}, 400, "future"),
        ("silence", {"asset": "seen", "name": "A", "until": "soon"}, 400, "soon"),
        ("relearn", {"asset": "nothing", "name": "A"}, 400, "no readings have come"),
        ("relearn", {"comment": "x" * 70_000}, 413, "too long"),
    ],
)
def test_a_form_that_cannot_be_used_says_why(service, action, form, status, why):
    reply = ask(service.port, f"/{action}", form)
    assert reply.status == status
    assert why in reply.text


def test_plant_text_stays_text_on_the_page_in_exports_and_in_the_report(service, phone, tmp_path):
    send(service, ODD_ASSET, *[60 + (i * 7 % 11) / 10 for i in range(150)], 95, signal=ODD_SIGNAL)
    order = {"id": "<i>1", "asset": ODD_ASSET, "type": "corrective", "description": "<script>x()"}
    with publisher(service.broker_port) as publish:
        now = datetime.now(UTC).isoformat()
        publish("wearline/work-orders", order | {"opened": now, "closed": now, "crew": "@<u>c"})
        publish("wearline/stock", {"id": "1", "part": "-<s>p", "kind": "count", "quantity": 2})
        publish("wearline/readings/x", "<marquee>not JSON")
    alert = alert_on(service, ODD_ASSET)
    form = {"alert": alert["id"], "name": "+<em>me", "comment": '=1+1;"</td>'}
    assert ask(service.port, "/acknowledge", form).status == 303
    wait_for(lambda: ask(service.port, "/spares.csv").rows)
    wait_for(lambda: len(ask(service.port, "/backlog.csv").rows) > 1)

    def shows_as_text(*texts):
        assert whole(phone) == []
        assert fits_the_screen(phone)
        assert phone.locator("main :is(i, u, s, em, script, marquee, [onerror])").count() == 0
        for text in texts:
            assert text in phone.inner_text("main")

    phone.goto(service.url)
    phone.locator("#fleet").get_by_role("link", name=ODD_ASSET).click()
    phone.wait_for_url("**/asset?*")
    shows_as_text(ODD_ASSET, ODD_SIGNAL, "<i>1", "<script>x()", "+<em>me", '=1+1;"</td>')
    for path, text in {"backlog": "@<u>c", "spares": "-<s>p", "service": "<marquee>"}.items():
        phone.goto(f"{service.url}/{path}")
        shows_as_text(text)

    for name, column, text in [
        ("fleet", "asset", ODD_ASSET),
        ("alerts", "acknowledged_comment", form["comment"]),
        ("actions", "name", form["name"]),
        ("backlog", "crew", "@<u>c"),
        ("spares", "part", "-<s>p"),
    ]:
        assert f"'{text}" in [row[column] for row in ask(service.port, f"/{name}.csv").rows]

    assert service.run("report", tmp_path / "week.html").returncode == 0
    phone.goto((tmp_path / "week.html").as_uri())
    shows_as_text(ODD_ASSET, "<script>x()", "+<em>me", "-<s>p")
    assert phone.locator(".signal img").count() >= 1
    assert phone.locator("a, link, script, form").count() == 0


def test_an_email_carries_the_chart(service, mail):
    send(service, "mailed", 60, 61, 95)
    message = wait_for(lambda: mail.messages)[0]
    (picture,) = [part for part in message.walk() if part.get_content_type() == "image/png"]
    assert picture.get_content().startswith(PNG)


def test_a_large_fleet_is_paged_and_searched(service):
    with publisher(service.broker_port) as publish:
        for number in range(120):
            publish(f"wearline/readings/fan-{number:03}/amps", "4")

    def fans(**query):
        return re.findall(r"fan-\d+", ask(service.port, "/", **query).text)

    wait_for(lambda: len(fans() + fans(page=2)) == 120)
    assert len(set(fans() + fans(page=2))) == 120 > len(fans())
    assert fans(q="FAN-11") == [f"fan-11{digit}" for digit in range(10)]
    assert fans(page=99) == fans(page=2)
    assert fans(page="-1") == fans(page="²") == fans()


def test_metrics_are_in_the_text_format_of_prometheus(service):
    reply = ask(service.port, "/metrics")
    assert reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    lines = reply.body.decode().splitlines()
    declared = {line.split()[2] for line in lines if line.startswith("# TYPE")}
    sample = re.compile(r'(\w+)(\{channel="(?:[^"\\]|\\.)*"\})? [\d.e+-]+')
    assert {sample.fullmatch(line)[1] for line in lines if line[0] != "#"} == declared
    assert "wearline_healthy 1" in lines
    assert r'wearline_delivery_failures_total{channel="the \"hook\""} 0' in lines
