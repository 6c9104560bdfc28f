"""A store of each released format opens whole. The figures are those it was written with."""

import lzma
import threading
from datetime import UTC
from pathlib import Path

import msgspec
import pytest

from alerts._outbox import ChannelQueue
from alerts._text import render
from ingest._database import connect
from ingest._decoders import Decoder
from ingest._intake import DECODER_STATE, Intake
from ingest._line_protocol import entry_lines
from ingest._mqtt import Message
from ingest.events import HOUR, SECOND, Reading
from tests.decoders import support as sparkplug
from wearline._engine import reports
from wearline._engine.blocks import gather
from wearline._service.analysis import Analysis
from wearline._settings import Settings
from wearline._store import views
from wearline._store.folder import FORMAT, STORE_FILE, own_folder

HERE = Path(__file__).parent
NOW = 1_797_000_000 * SECOND


def test_the_present_format_has_its_store():
    assert (HERE / f"format-{FORMAT}.db.xz").exists()


@pytest.fixture
def opened(tmp_path):
    (tmp_path / STORE_FILE).write_bytes(lzma.decompress((HERE / "format-1.db.xz").read_bytes()))
    tables = msgspec.json.decode((HERE / "format-1.settings.json").read_bytes())
    settings = msgspec.convert(tables | {"data_dir": str(tmp_path)}, Settings)
    with own_folder(tmp_path) as path:
        yield Analysis(settings, connect(path))


def test_assets_go_on_from_their_baselines_and_models(opened):
    engine = opened.engine
    stored = views.reports(opened.journal.connection)["condition"]
    assert len(stored) == 6
    for name, before in stored.items():
        after = reports.condition(engine.trackers[name])
        for key in ("state", "readings", "last_reading", "rul_hours"):
            assert after[key] == before[key]
        assert after["health"]["signals"].keys() == before["health"]["signals"].keys()
    assert engine.training.model_of("SIM-P-101").report.failures == 20
    worn = {"vibration": 3.2, "temperature": 67.0, "current": 42.5, "flow": 180.0}
    engine.process(gather(Reading("SIM-P-101", NOW + n * HOUR, worn) for n in range(1, 10)))
    pump = reports.condition(engine.trackers["SIM-P-101"])
    assert pump["state"] == "alarm" and 30 < pump["rul_hours"] < 200
    assert pump["health"]["signals"]["vibration"]["centre"] == pytest.approx(2.1, abs=0.05)


def test_orders_stock_and_fits(opened):
    ledger = opened.engine.ledger
    assert sum(len(ledger.orders_of(asset)) for asset in ledger.assets()) == 60
    stored = views.reports(opened.journal.connection)["reliability"]["SIM-P-101"]
    report = ledger.asset_report("SIM-P-101", NOW)
    assert (report.failures, report.fit.shape) == (5, stored["fit"]["shape"])
    assert ledger.part_reports(NOW)["SIM-BRG-6205"].on_hand == 1


def test_alerts_what_people_did_and_what_is_owed(opened):
    listed = {(each.alert.kind, each.alert.subject): each for each in opened.desk.listing()}
    pump = listed["inspection", "SIM-P-101"]
    assert pump.acknowledged.name == "planner"
    assert "vibration is at 2.572 mm/s" in render(pump.alert.reason, "en", UTC)
    assert len(opened.desk.listing(include_cleared=True)) > 20
    assert [silence.asset for silence in opened.desk.silences(NOW)] == ["SIM-P-103"]
    assert len(opened.desk.audit()) == 3
    owed = ChannelQueue(opened.journal.connection, "chat").ready(10)
    assert ("limit", "SIM-FAN-7") in {(each.alert.kind, each.alert.subject) for each in owed}
    assert [rejection.excerpt for _, rejection in opened.journal.rejected()] == ["{broken"]


def test_the_journal_is_read_on_and_the_intake_remembers(opened):
    journal, engine = opened.journal, opened.engine
    lines = [line for _, entry in journal.read(0, 10**9) for line in entry_lines(entry)]
    assert f"reading,asset=SIM-P-102,signal=flow value=180.0 {NOW + HOUR}" in lines
    opened.consume(NOW)
    assert engine.ledger.order("W-1").crew == "electrical"
    assert reports.condition(engine.trackers["SIM-P-104"])["state"] == "learning"

    decoder = Decoder(engine.settings.sources, UTC, journal.load(DECODER_STATE))
    by_alias = sparkplug.payload(sparkplug.metric(alias=6, int_value=5), seq=1)
    again = Message(b"wearline/readings/SIM-FAN-7/flow", b"181", 8, duplicate=True)
    end = journal.end()
    intake = Intake(journal, decoder, 10**9, bool, lambda: None)
    intake.store([again, Message(b"spBv1.0/G/NDATA/N", by_alias)], threading.Event())
    assert [reading.values for reading in journal.read(end, 1)[0][1].readings] == [{"amps": 5}]
