"""Writes a small store of the present format, holding one of everything.

python -m tests.formats.make_store

Run it once for each new format. The stores of released formats are never written again.
"""

import lzma
import tempfile
import threading
from datetime import UTC
from pathlib import Path

import msgspec

from ingest._database import connect, transaction
from ingest._decoders import Decoder
from ingest._intake import Intake
from ingest._journal import Journal
from ingest._mqtt import Message
from ingest.events import DAY, HOUR, SECOND, to_iso
from tests.decoders import support as sparkplug
from wearline._demo.plant import BEARING, SETTINGS, Plant
from wearline._history import importing
from wearline._service.analysis import Analysis
from wearline._settings import Settings
from wearline._store.actions import Actions
from wearline._store.folder import FORMAT, STORE_FILE, back_up

HERE = Path(__file__).parent
NOW = 1_797_000_000 * SECOND
EXTRA = {
    "sources": [{"topic": "spBv1.0/#", "format": "sparkplug"}],
    "notify": [{"name": "chat", "url": "http://127.0.0.1:9/"}],
}


def message(topic, payload, number):
    body = payload if isinstance(payload, bytes) else msgspec.json.encode(payload)
    return Message(topic.encode(), body, number)


def fill(settings):
    plant = Plant(NOW)
    importing.load(settings, [plant.readings(0, NOW)], plant.records())
    connection = connect(settings.folder / STORE_FILE)
    journal = Journal(connection)
    with transaction(connection):
        journal.trim(journal.end(), keep_bytes=0)
    intake = Intake(journal, Decoder(settings.sources, UTC), 10**9, bool, lambda: None)
    birth = sparkplug.metric("amps", alias=6, datatype=sparkplug.INT32, int_value=4)
    count = {"id": "M-1", "part": BEARING, "time": to_iso(NOW), "kind": "count", "quantity": 1}
    analysed = [
        message("spBv1.0/G/NBIRTH/N", sparkplug.payload(birth, seq=0), 1),
        message("wearline/readings/SIM-FAN-7", {"time": NOW + HOUR, "temperature": 90}, 2),
        message("wearline/readings/SIM-FAN-7", b"{broken", 3),
        message("wearline/stock", count, 4),
    ]
    intake.store(analysed, threading.Event())
    analysis = Analysis(settings, connection)
    analysis.consume(NOW)
    analysis.do_chores(everything=True)
    analysis.commit(NOW)

    actions = Actions(connection, settings, "planner", "seen")
    actions.acknowledge(analysis.engine.book.get("inspection", "SIM-P-101").id)
    actions.silence("SIM-P-103", NOW + 20_000 * DAY)
    # These stay in the journal, unread.
    actions.relearn("SIM-P-104")
    order = {"id": "W-1", "asset": "SIM-P-102", "type": "preventive", "opened": NOW}
    waiting = [
        message("wearline/readings/SIM-P-102", {"time": NOW + HOUR, "flow": 180}, 5),
        message("wearline/work-orders", order, 6),
        message("wearline/work-orders", {"id": "W-1", "crew": "electrical"}, 7),
        message("wearline/readings/SIM-FAN-7/flow", b"181", 8),
    ]
    intake.store(waiting, threading.Event())
    connection.execute("VACUUM")


def main():
    with tempfile.TemporaryDirectory() as folder:
        fill(msgspec.convert(SETTINGS | EXTRA | {"data_dir": folder}, Settings))
        store = back_up(Path(folder), Path(folder) / "copy.db").read_bytes()
    with (HERE / f"format-{FORMAT}.db.xz").open("xb") as file:
        file.write(lzma.compress(store))
    (HERE / f"format-{FORMAT}.settings.json").write_bytes(msgspec.json.encode(SETTINGS | EXTRA))


if __name__ == "__main__":
    main()
