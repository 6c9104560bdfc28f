"""The token, the Host header, other sites' forms, and a busy analysis."""

import contextlib
import subprocess
import sys
import threading
import time

import pytest

from alerts._settings import AlertSettings
from analytics._assets import AssetSettings
from ingest._mqtt import MqttSettings
from tests.page.visiting import ask
from tests.support.servers import free_port, wait_for
from tests.support.service import publisher
from wearline._page import access, chart_for_email, live
from wearline._service.service import running
from wearline._settings import HttpSettings, Settings

TOKEN = "a token for the tests"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
SILENCE = {"asset": "pump", "name": "Planner", "until": "2099-01-01T00:00"}
PATHS = ["/", "/asset", "/alerts", "/backlog", "/spares", "/service", "/metrics", "/chart.png"]


@contextlib.contextmanager
def in_process(folder, token=None, page_url=None):
    port, interval = free_port(), sys.getswitchinterval()
    settings = Settings(
        data_dir=str(folder),
        mqtt=MqttSettings(listen=f"127.0.0.1:{free_port()}", password=token),
        http=HttpSettings(f"127.0.0.1:{port}", token),
        alerts=AlertSettings(page_url=page_url),
        assets={"pump": AssetSettings()},
    )
    with running(settings, threading.Event()) as service:
        sys.setswitchinterval(interval)
        service.port = port
        yield service


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("local")) as service:
        yield service


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("locked"), TOKEN, "https://plant.example/w") as service:
        yield service


def actions(service):
    return len(ask(service.port, "/actions.csv", headers=BEARER).rows)


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wröng"}, {"Cookie": "a=1.2"}])
def test_without_the_token_only_healthz_answers(locked, headers):
    before = actions(locked)
    for path in [*PATHS, "/fleet.csv"]:
        assert ask(locked.port, path, headers=headers).status == 401
    assert ask(locked.port, "/silence", SILENCE, headers).status == 401
    assert actions(locked) == before
    assert ask(locked.port, "/healthz", headers=headers).status == 200


def test_a_program_uses_the_token_as_a_bearer(locked):
    before = actions(locked)
    assert ask(locked.port, "/silence", SILENCE, BEARER).status == 303
    assert actions(locked) == before + 1
    by_container_name = BEARER | {"Host": "wearline:8750"}
    assert ask(locked.port, "/metrics", headers=by_container_name).status == 200
    assert ask(locked.port, "/silence", SILENCE, by_container_name).status == 403


def test_a_browser_logs_in_and_goes_on_to_the_link_it_followed(locked, phone):
    wait_for(lambda: ask(locked.port, "/asset", headers=BEARER, name="pump").status == 200)
    link = f"http://127.0.0.1:{locked.port}/asset?name=pump"
    phone.goto(link)
    for token in ("not the token", TOKEN):
        phone.get_by_label("Token").fill(token)
        phone.get_by_role("button", name="Log in").click()
        phone.get_by_text("No readings" if token == TOKEN else "That is not the token").wait_for()
    assert phone.url == link
    (cookie,) = phone.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Lax")
    assert "token" not in cookie["value"]


def test_the_first_page_keeps_the_password_and_shows_the_reading_by_itself(locked, phone):
    phone.set_extra_http_headers(BEARER)
    phone.goto(f"http://127.0.0.1:{locked.port}/")
    assert TOKEN not in phone.content()
    command = phone.locator("pre").first.inner_text().replace("PASSWORD", TOKEN)
    subprocess.run(command, shell=True, check=True, timeout=60)
    phone.get_by_role("link", name="test-pump").wait_for()


def test_a_login_ends_and_cannot_be_extended(locked, monkeypatch):
    def log_in(**headers):
        return ask(locked.port, "/login", {"token": TOKEN}, headers).headers["Set-Cookie"]

    def status(cookie):
        return ask(locked.port, "/", headers={"Cookie": cookie.partition(";")[0]}).status

    assert status(log_in()) == 200
    assert "Secure" in log_in(Host="plant.example")
    monkeypatch.setattr(access, "_LOGIN_SECONDS", -5)
    assert status(log_in()) == 401
    assert status(log_in().replace("=", "=9", 1)) == 401


@pytest.mark.parametrize(
    ("host", "without_token", "with_token"),
    [
        ("localhost:9000", 200, 401),
        ("[::1]:8750", 200, 401),
        ("192.0.2.7:8750", 403, 401),
        ("PLANT.example", 403, 401),
        ("other.example", 403, 403),
        ("127.0.0.1.other.example", 403, 403),
    ],
)
def test_only_known_host_names_are_answered(local, locked, host, without_token, with_token):
    assert ask(local.port, "/", headers={"Host": host}).status == without_token
    assert ask(locked.port, "/", headers={"Host": host}).status == with_token


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Referer": "http://other.example/"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ],
)
def test_another_site_cannot_act(local, headers):
    before = actions(local)
    assert ask(local.port, "/silence", SILENCE, headers).status == 403
    assert ask(local.port, "/silence", **SILENCE).status == 404
    assert actions(local) == before


def test_a_form_behind_a_proxy_may_act(locked):
    through_proxy = BEARER | {"Origin": "https://plant.example"}
    reply = ask(locked.port, "/silence", SILENCE | {"back": "asset?name=pump"}, through_proxy)
    assert reply.headers["Location"] == "./asset?name=pump&done=silence"


@pytest.mark.parametrize("back", ["//other.example", "https://other.example", "alerts?\r\nA: b"])
def test_an_action_leads_back_only_to_our_own_pages(local, back):
    reply = ask(local.port, "/silence", SILENCE | {"back": back})
    assert reply.headers["Location"] == "./?done=silence"


def test_every_answer_has_the_strict_policy(local):
    for path in [*PATHS, "/missing"]:
        policy = ask(local.port, path).headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy


def test_the_page_answers_while_the_analysis_holds_the_engine(local, monkeypatch):
    with publisher(local.settings.mqtt.endpoint[1]) as publish:
        publish("wearline/readings/fan", {"time": time.time(), "amps": 4})
    wait_for(lambda: "amps" in ask(local.port, "/asset", name="fan").text)
    monkeypatch.setattr(live, "_PATIENCE_SECONDS", 0.01)
    with local.lock:
        for path in ("/healthz", "/metrics", "/", "/alerts", "/service"):
            assert ask(local.port, path).status == 200
        assert "The analysis is busy" in ask(local.port, "/asset", name="fan").text
        assert ask(local.port, "/chart.png", asset="fan", signal="amps").status == 503
        assert chart_for_email(local, "fan") is None
