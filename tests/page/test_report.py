"""`wearline report` on an imported history, with no service running."""

import base64
import re
from datetime import UTC, datetime, timedelta

import pytest

from ingest.events import InputError
from tests.page.visiting import PNG, words_of
from tests.support.service import wearline
from wearline._cli.report import report

NOW = datetime.now(UTC).replace(microsecond=0)
# Days ago. Seven failures leave six whole runs: enough for a fit, too few to trust it.
FAILURES = (400, 335, 262, 205, 131, 70, 3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    (folder / "wearline.toml").write_text(
        'timezone = "Asia/Kolkata"\n[assets.pump.signals.heat]\nalarm_above = 80\n'
        '[systems.line]\nstructure = "series(mill, pump)"\n[systems.solo]\nstructure = "mill"\n'
    )
    orders = ["id,asset,type,opened,closed"]
    for days in FAILURES:
        opened = NOW - timedelta(days=days)
        orders.append(f"WO-{days},mill,corrective,{opened},{opened + timedelta(hours=days % 7)}")
    (folder / "orders.csv").write_text("\n".join(orders))
    rows = [f"{NOW - timedelta(hours=9 - i)},pump,{60 + 4 * i}" for i in range(10)]
    (folder / "readings.csv").write_text("\n".join(["time,asset,heat", *rows]))
    done = wearline("import", "readings.csv", "orders.csv", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def html(folder):
    done = wearline("report", cwd=folder)
    assert done.returncode == 0, done.stderr
    (written,) = folder.glob("wearline-report-20??-??-??.html")
    assert written.name in done.stdout
    return written.read_text(encoding="utf-8")


def test_it_is_one_file_with_its_chart_inside(html):
    (source,) = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(PNG)
    assert not re.search(r"url\(|@import|<script", html)


def test_it_tells_of_this_week_in_the_zone_of_the_plant(html):
    text = words_of(html)
    assert "Limit passed: pump" in text
    assert "Corrective orders this week 1 " in text
    assert re.findall(r"WO-\d+", text) == ["WO-3"]
    last_reading = NOW + timedelta(hours=5, minutes=30)
    assert f"{last_reading.day} {last_reading:%b %Y, %H:%M}" in text


def test_thin_data_gives_a_range_or_no_figure(html):
    rows = [words_of(row) for row in re.findall(r"<tr>.*?</tr>", html, re.S)]
    mill, pump, line = (
        next(row for row in rows if row.startswith(name)) for name in ("mill", "pump", "line")
    )
    assert re.search(r"Not known yet \S+%( to \S+%)? rough: only \d failures", mill)
    assert "Too little data" in pump
    assert "%" not in pump
    assert "too few failures of pump" in line
    assert any(row.startswith("solo") and "rough: from few failures" in row for row in rows)


@pytest.mark.parametrize(
    ("target", "why"), [("wearline.toml", "ends in .html"), ("missing/a.html", "cannot write")]
)
def test_a_wrong_target_is_refused(folder, target, why):
    settings = (folder / "wearline.toml").read_text()
    with pytest.raises(InputError, match=why):
        report(folder / target, folder / "wearline.toml")
    assert (folder / "wearline.toml").read_text() == settings
