"""The faults. Each is a generator: it strikes, yields while the fault lasts, and then heals.

One that ends without yielding found nothing to strike, and is not counted.
"""

import os
import signal
import time

from ingest.events import HOUR, MINUTE, SECOND
from tests.support.servers import is_listening

# The plant's own timestamps end two days ago, so every step leaves them in the past.
_CLOCK_STEPS = (3 * SECOND, 40 * SECOND, 10 * MINUTE, 2 * HOUR, 20 * HOUR)


def _soon(condition, seconds):
    deadline = time.monotonic() + seconds
    while not (found := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return found


def _restart_service(rig, random, how):
    service = rig.service
    if service.process.poll() is not None:
        return
    status = service.stop(how)
    # A signal that comes before Python has started ends it in the default way.
    assert status in (0, -how), f"the service ended with status {status}"
    service.start(wait=False)
    # Otherwise the next faults strike while it starts or catches up.
    if random.random() < 0.75:
        _soon(lambda: is_listening(service.port) or service.process.poll() is not None, 30)
    yield


def kill_service(rig, random):
    yield from _restart_service(rig, random, signal.SIGKILL)


def terminate_service(rig, random):
    yield from _restart_service(rig, random, signal.SIGTERM)


def kill_worker(rig, random):
    if worker := _soon(rig.service.worker, 2):
        try:
            os.kill(worker, signal.SIGKILL)
        except ProcessLookupError:
            return
        yield


def restart_broker(rig, random):
    with rig.publishing:
        rig.broker.stop()
        time.sleep(random.uniform(0, 0.5))
        rig.broker.start()
    yield


def _cut(link):
    link.blocked = True
    link.cut()
    yield
    link.blocked = False


def cut_broker_link(rig, random):
    yield from _cut(rig.broker_link)


def lose_acknowledgements(rig, random):
    rig.broker_link.one_way = True
    yield
    rig.broker_link.one_way = False
    rig.broker_link.cut()


def cut_influxdb_link(rig, random):
    yield from _cut(rig.influxdb_link)


def stop_influxdb(rig, random):
    rig.influxdb.stop(signal.SIGKILL)
    yield
    rig.influxdb.start()


def stall_influxdb(rig, random):
    if process := rig.influxdb.process:
        process.send_signal(signal.SIGSTOP)
        yield
        process.send_signal(signal.SIGCONT)


def _fail(inbox, random, manners):
    if (manner := random.choice(manners)) != "stop":
        setattr(inbox, manner, True)
    else:
        inbox.stop()
    yield
    inbox.fail = inbox.hang = False
    if manner != "fail":
        inbox.stop()
        inbox.start()


def fail_mail(rig, random):
    yield from _fail(rig.mail, random, ("fail", "stop"))


def fail_chat(rig, random):
    yield from _fail(rig.chat, random, ("fail", "stop", "hang"))


def fill_disk(rig, random):
    rig.disk.fill()
    yield
    rig.disk.free()


def step_clock(rig, random):
    """Healing is a step the other way, so each of these sets the clock forwards and back."""
    rig.service.set_clock(random.choice((-1, 1)) * random.choice(_CLOCK_STEPS))
    yield
    rig.service.set_clock(0)


# Dealt like a pack of cards, so that a short run has every kind. SIGKILL is in it twice.
PACK = (
    kill_service,
    kill_service,
    terminate_service,
    kill_worker,
    restart_broker,
    cut_broker_link,
    lose_acknowledgements,
    cut_influxdb_link,
    stop_influxdb,
    stall_influxdb,
    fail_mail,
    fail_chat,
    fill_disk,
    step_clock,
)
