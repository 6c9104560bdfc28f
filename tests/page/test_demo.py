"""The demo's page in Chromium, as a new user meets it."""

import re
import subprocess

import pytest

from tests.page.visiting import ask, fits_the_screen, whole
from tests.support.servers import free_port, wait_for
from tests.support.service import COMMAND

PUMP, BEARING = "SIM-P-101", "SIM-BRG-6205"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The address that the demo prints, once its page has the pump's alert and the part's."""
    folder, port = tmp_path_factory.mktemp("demo"), free_port()
    (folder / "own.toml").write_text(f'[http]\nlisten = "127.0.0.1:{port}"\n')
    command = [*COMMAND, "demo", "-c", folder / "own.toml"]
    with (folder / "log").open("w") as log, subprocess.Popen(command, stdout=log) as process:
        try:
            printed = wait_for(
                lambda: re.search(r"http://\S+\n", (folder / "log").read_text()), timeout=180
            )
            wanted = (f"Inspection needed: {PUMP}", f"Reorder: {BEARING}", r"About 1?\d\d h")
            wait_for(lambda: all(re.search(words, ask(port, "/").text) for words in wanted))
            yield printed[0].strip()
        finally:
            process.terminate()


def test_first_page_shows_the_pump_why_when_and_the_part_and_takes_an_acknowledgement(demo, phone):
    phone.clock.install()
    phone.goto(demo)
    pump = phone.locator("article", has_text=f"Inspection needed: {PUMP}")
    assert re.search(r"(vibration|temperature) .*\d (mm/s|°C)", pump.inner_text())
    assert re.search(r"Due \d+ \w+ 20\d\d", pump.inner_text())
    assert re.search(rf"Order \d+ of {BEARING}", phone.inner_text("main"))
    assert phone.locator("#fleet tbody tr").first.inner_text().split()[:2] == [PUMP, "Alarm"]
    assert re.search(r"Up\s+99\.\d+%", phone.inner_text("#systems"))

    pump.get_by_text("Acknowledge…").click()
    pump.get_by_label("Your name").fill("Night shift")
    # The page refreshes itself, but not under someone's hands.
    phone.evaluate("() => { window.asked = 0; window.fetch = () => new Promise(() => asked++) }")
    phone.clock.run_for(60_000)
    assert phone.evaluate("asked") == 0
    pump.get_by_role("button", name="Acknowledge", exact=True).click()
    pump.get_by_text("Acknowledged by Night shift").wait_for()


def test_asset_page_has_its_charts_and_all_that_is_known(demo, phone):
    phone.goto(demo)
    phone.locator("#fleet").get_by_role("link", name=PUMP).click()
    phone.wait_for_url(f"{demo}/asset?name={PUMP}")
    assert whole(phone) == []
    assert fits_the_screen(phone)
    verdicts = phone.locator(".signal .line").all_inner_texts()
    assert {tuple(text.split()[:2]) for text in verdicts[:2]} == {
        ("vibration", "Above"),
        ("temperature", "Above"),
    }
    plot = phone.get_by_alt_text("Weibull probability plot")
    assert plot.evaluate("image => image.naturalHeight > image.naturalWidth / 2")
    text = phone.inner_text("main")
    for pattern in (
        r"Running life left\s+About \d+ h\s+likely \d+ to \d+ h",
        r"vibration reaches its limit of 4.5 mm/s in about \d+ running hours",
        r"Autocorrelation\s+-?0\.\d\d",
        r"Renew every [\d,]+ running hours",
        r"Was faulty\s+\d+\s+\d+\s+Was healthy\s+\d+\s+\d+",
        rf"{BEARING}[^$]*Reorder",
        r"Corrective[^$]*bearing wear",
        r"Past alerts\s+(Inspection needed|Limit passed)",
    ):
        assert re.search(pattern, text), pattern


def test_an_asset_with_no_failures_is_given_no_figure(demo, phone):
    phone.goto(f"{demo}/asset?name=SIM-FAN-7")
    tiles = phone.inner_text(".tiles")
    assert "Too little data" in tiles
    assert "Not known yet" in tiles
    assert "%" not in tiles


def test_every_page_says_simulated_and_fits_a_phone(demo, phone):
    for path, words in {
        "": "Assets, worst first",
        "alerts": "Lately cleared",
        "backlog": "mechanical",
        "spares": BEARING,
        "service": "Subscribed",
        "asset?name=nothing": "No asset is named",
    }.items():
        phone.goto(f"{demo}/{path}")
        assert words in phone.inner_text("main")
        assert "simulated" in phone.locator(".banner").first.inner_text()
        assert whole(phone) == []
        assert fits_the_screen(phone), path
