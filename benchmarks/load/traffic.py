"""Messages of a healthy plant, encoded beforehand so that sending them costs next to nothing."""

import json
import socket
import struct
import threading
from itertools import count

import numpy as np

from ingest.events import DAY, SECOND, ReadingBlock, to_iso
from tests.support.servers import wait_for

# Each asset reports once a second, starting well in the past.
START = 20_000 * DAY
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"


class Traffic:
    def __init__(self, assets, signals=10, together=True):
        self.assets = [f"asset-{n}" for n in range(assets)]
        self.signals = [f"s{n}" for n in range(signals)]
        self._together = together
        self._random = np.random.default_rng(0)
        self._noise = np.zeros((assets, signals))
        self._ids = count()
        self.time = START

    def packet(self, asset, values, time):
        topic = f"wearline/readings/{asset}".encode()
        payload = json.dumps({"time": to_iso(time), **values}).encode()
        packet_id = next(self._ids) % 65535 + 1
        body = struct.pack("!H", len(topic)) + topic + struct.pack("!H", packet_id) + payload
        size = len(body)
        return b"\x32" + bytes([size] if size < 128 else [size & 127 | 128, size >> 7]) + body

    def _next_second(self):
        self.time += SECOND
        self._noise = 0.5 * self._noise + self._random.standard_normal(self._noise.shape)
        return np.round(50 + self._noise, 3)

    def blocks(self, seconds):
        times = self.time + SECOND * np.arange(1, seconds + 1)
        values = np.stack([self._next_second() for _ in range(seconds)], axis=1)
        pairs = zip(self.assets, values, strict=True)
        return [ReadingBlock(asset, tuple(self.signals), times, rows) for asset, rows in pairs]

    def packets(self, seconds):
        packets = []
        for _ in range(seconds):
            for asset, row in zip(self.assets, self._next_second().tolist(), strict=True):
                values = dict(zip(self.signals, row, strict=True))
                groups = [values] if self._together else [dict([item]) for item in values.items()]
                packets += [self.packet(asset, group, self.time) for group in groups]
        return packets


class Sender:
    """A QoS 1 publisher on a bare socket."""

    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(_CONNECT)
        self._sent = self._answered_bytes = 0
        threading.Thread(target=self._count_answers, daemon=True).start()

    def _count_answers(self):
        while answers := self._socket.recv(1 << 16):
            self._answered_bytes += len(answers)

    def send(self, packets):
        self._socket.sendall(b"".join(packets))
        self._sent += len(packets)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        # The answer to CONNECT, like each acknowledgement, has four bytes.
        wait_for(lambda: self._answered_bytes == 4 * (1 + self._sent), 300, "the broker")
        self._socket.shutdown(socket.SHUT_RDWR)
