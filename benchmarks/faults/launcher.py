"""`wearline`, with a wall clock that the harness can step, and on request a deliberate flaw.

Usage: python launcher.py CLOCK_FILE FLAW ARGUMENTS...
"""

import mmap
import struct
import sys
import time
from pathlib import Path

OFFSET = struct.Struct("q")


def skew_clock(path):
    """The file holds an offset in nanoseconds. The monotonic clock is left alone."""
    with Path(path).open("rb") as file:
        shared = mmap.mmap(file.fileno(), OFFSET.size, access=mmap.ACCESS_READ)
    true_time = time.time_ns
    time.time_ns = lambda: true_time() + OFFSET.unpack_from(shared)[0]
    time.time = lambda: time.time_ns() / 1e9


def acknowledge_first():
    from ingest._mqtt import Connection

    receive, acknowledge = Connection.receive, Connection.acknowledge

    def receive_and_acknowledge(self, *arguments):
        acknowledge(self, messages := receive(self, *arguments))
        return messages

    Connection.receive, Connection.acknowledge = receive_and_acknowledge, lambda *_: None


def no_receipts():
    from ingest._receipts import Receipts

    Receipts.fresh = lambda self, messages: messages


def notify_once():
    from alerts._outbox import ChannelQueue

    ChannelQueue.record_failure = lambda self, *_: self.mark_delivered(self.ready(1000))


FLAWS = {
    "acknowledge-first": acknowledge_first,
    "no-receipts": no_receipts,
    "notify-once": notify_once,
}

if __name__ == "__main__":
    _, clock_file, flaw, *arguments = sys.argv
    skew_clock(clock_file)
    if flaw:
        FLAWS[flaw]()
    from wearline._cli.main import main

    sys.argv = ["wearline", *arguments]
    main()
