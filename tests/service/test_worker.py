import math
import os
import signal
import time
from functools import partial

import pytest

from tests.support.servers import wait_for
from wearline._service import workers


@pytest.fixture
def worker():
    worker = workers.Worker(lambda: None, None)
    yield worker
    worker.stop()


def test_a_job_that_fails_costs_the_others_nothing(worker):
    worker.submit([partial(math.sqrt, 4), partial(math.sqrt, -1), partial(math.sqrt, 9)])
    assert wait_for(worker.collect, 30) == [2, 3]


def test_a_worker_that_hangs_is_replaced_and_its_round_run_again(worker, monkeypatch):
    worker.submit([os.getpid])
    (first,) = wait_for(worker.collect)
    os.kill(first, signal.SIGSTOP)
    with monkeypatch.context() as impatient:
        impatient.setattr(workers, "_SECONDS_FOR_A_ROUND", -10)
        # More than the pipe holds, so that the hang comes halfway through a message.
        worker.submit([os.getpid, partial(len, bytes(5_000_000))])
    time.sleep(0.1)
    second, size = wait_for(worker.collect, 30)
    assert second != first and size == 5_000_000
