"""One run: a round of messages for each fault, then calm until the service has caught up."""

import contextlib
import sqlite3
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from random import Random

from benchmarks.faults.faults import PACK
from benchmarks.faults.outcome import read_outcome
from benchmarks.faults.plant import FANS
from benchmarks.faults.rig import Rig
from tests.support.servers import wait_for
from wearline._store.folder import STORE_FILE
from wearline._store.views import reports

_ROUND_SECONDS = 0.5
# A fault lasts for up to this many further rounds, so faults overlap.
_LONGEST_FAULT = 2
_SETTLE_SECONDS = 120


class _Storm:
    def __init__(self, rig, seed):
        self._rig, self._random = rig, Random(seed)
        self._pack, self._lasting = [], {}
        self.struck = Counter()

    def strike(self, number):
        time.sleep(self._random.uniform(0, _ROUND_SECONDS / 2))
        postponed = []
        while True:
            self._pack = self._pack or self._random.sample(PACK, len(PACK))
            fault = self._pack.pop()
            course = fault(self._rig, self._random)
            if fault not in self._lasting and next(course, "missed") is None:
                break
            postponed.append(fault)
        self._pack += postponed
        self._lasting[fault] = course, number + self._random.randint(0, _LONGEST_FAULT)
        self.struck[fault.__name__] += 1

    def heal(self, number):
        for fault, (course, last_round) in list(self._lasting.items()):
            if last_round <= number:
                next(course, None)
                del self._lasting[fault]
        service = self._rig.service
        assert service.process.poll() is None, (
            f"the service ended by itself:\n{service.log[-2000:]}"
        )


def _is_settled(rig, plant):
    """Every message is in, analysed and forwarded, every refit made and the outbox empty."""
    service = rig.service
    if not service.healthy() or service.metric("messages_total") < len(plant.messages):
        return False
    if service.metric("analysis_lag_seconds") or service.metric("influxdb_lag_seconds"):
        return False
    with contextlib.closing(sqlite3.connect(service.data / STORE_FILE)) as store:
        (pending,) = store.execute("SELECT count(*) FROM alert_outbox").fetchone()
        stored = reports(store)
    fans = [stored["reliability"][fan] for fan in FANS]
    failures = sum(key.startswith(FANS) for key in plant.order_ids)
    fitted = sum(fan["fit"]["failures"] if fan["fit"] else 0 for fan in fans)
    # An asset's first failure only begins its record.
    return not pending and fitted == failures - len(FANS)


def run(folder, plant, seed=None, flaw=""):
    """With a seed, a fault strikes in each round. Returns the outcome and the faults by kind."""
    with Rig(folder, flaw) as rig, ThreadPoolExecutor(1) as background:
        storm = _Storm(rig, seed)
        if seed is None:
            rig.publish(plant.messages)
        else:
            for number, messages in enumerate(plant.rounds):
                sending = background.submit(rig.publish, messages, _ROUND_SECONDS)
                storm.strike(number)
                sending.result()
                storm.heal(number)
            storm.heal(float("inf"))
            rig.publish(plant.last_round)
        # If it never settles, the checks say what is missing.
        with contextlib.suppress(AssertionError):
            wait_for(lambda: _is_settled(rig, plant), _SETTLE_SECONDS)
        assert rig.service.stop() == 0
        return read_outcome(rig), storm.struck, rig.disk.name
