"""What is published: rounds of numbered readings, work orders and stock movements."""

import json
import random
from collections import defaultdict

from ingest.events import DAY, HOUR, MINUTE

ROWS_A_ROUND = 60
PUMPS = ("pump-1", "pump-2")
FANS = ("fan-1", "fan-2")
# Their readings carry no time, so a second copy would be a second point.
UNTIMED = ("tank", "counter")

SETTINGS = """
[health]
baseline = 200
[assets.pump-1]
signals.n = { analyse = false }
signals.pressure = { analyse = false, alarm_above = 80, clear_below = 75 }
[assets.pump-2]
signals.n = { analyse = false }
signals.pressure = { analyse = false, alarm_above = 80, clear_below = 75 }
[assets.tank]
signals.n = { analyse = false }
signals.level = { analyse = false, alarm_above = 80, clear_below = 75 }
[assets.counter]
signals.n = { analyse = false }
signals.tick = { analyse = false }
"""

# A pump wears for the last rounds of each cycle and is then repaired. From the fifth failure a
# classifier would be trained, and what that sees depends on when its training ends.
_MOST_REPAIRS = 4
_SHORTEST_CYCLE, _WORN_ROUNDS = 9, 3


def _encoded(messages):
    return [(topic, json.dumps(payload)) for topic, payload in messages]


class Plant:
    """`rounds` holds lists of (topic, payload). The other attributes say what they amount to."""

    def __init__(self, rounds, seed, now):
        self._random = random.Random(seed)
        self._count, self._now = rounds, now
        # Dated before any time that a stepped clock shows, or it would be "in the future".
        self._start = now - 2 * DAY - rounds * ROWS_A_ROUND * MINUTE
        self._cycle = max(_SHORTEST_CYCLE, rounds // _MOST_REPAIRS - 1)
        self.values = defaultdict(list)
        self.order_ids, self.movement_ids = set(), set()
        self.rounds = [_encoded(self._round(number)) for number in range(rounds)]
        # Sent after the faults, so that the last fits are made on the true clock in any run.
        self.last_round = _encoded(
            [self._repair(fan, rounds, now - 3 * DAY, now - 3 * DAY + HOUR) for fan in FANS]
        )
        self.messages = [message for each in (*self.rounds, self.last_round) for message in each]

    def _round(self, number):
        messages = self._stock_history() if number == 0 else []
        records = [*self._fan_orders(number), *self._movements(number)]
        for row in range(ROWS_A_ROUND):
            messages += self._readings(number, row)
            if row % 7 == 0 and records:
                messages.append(records.pop(0))
        messages += records
        cycles, rest = divmod(number + 1, self._cycle)
        if not rest and cycles <= _MOST_REPAIRS:
            end = self._start + (number + 1) * ROWS_A_ROUND * MINUTE - MINUTE
            messages += [self._repair(pump, number, end - HOUR, end) for pump in PUMPS]
        return messages

    def _readings(self, number, row):
        n, gauss = number * ROWS_A_ROUND + row, self._random.gauss
        cycles, phase = divmod(number, self._cycle)
        worn = cycles < _MOST_REPAIRS and phase >= self._cycle - _WORN_ROUNDS
        messages = []
        for index, pump in enumerate(PUMPS):
            values = {
                "n": n,
                "vibration": round(gauss(2, 0.1) + 1.5 * worn, 4),
                "temperature": round(gauss(60, 0.5) + 4 * worn, 4),
                "pressure": 90 if (n + 100 * index) % 330 >= 290 else 50,
            }
            messages.append(self._reading(pump, values, time=self._start + n * MINUTE))
        # A single reading over the limit: to miss it is to miss an alert.
        messages.append(self._reading("tank", {"n": n, "level": 90 if n % 97 == 50 else 40}))
        # Equal messages that are not repeats must all count.
        for signal, value in (("n", n), ("tick", 1)):
            self.values["counter", signal].append(value)
            messages.append((f"wearline/readings/counter/{signal}", value))
        return messages

    def _reading(self, asset, values, **time):
        for signal, value in values.items():
            self.values[asset, signal].append(value)
        return f"wearline/readings/{asset}", values | time

    def _order(self, **fields):
        self.order_ids.add(fields["id"])
        return "wearline/work-orders", fields

    def _repair(self, asset, number, opened, closed):
        order = {"asset": asset, "type": "corrective", "opened": opened, "closed": closed}
        return self._order(id=f"{asset}-{number}", **order)

    def _fan_orders(self, number):
        """Each failure causes a refit. A service is opened, changed and closed in later rounds."""
        when = self._now - round((1 - (number + self._random.random()) / self._count) * 900 * DAY)
        when -= 10 * DAY
        fan = FANS[number % len(FANS)]
        orders = [
            self._repair(fan, number, when, when + 2 * HOUR),
            self._order(id=f"pm-{number}", asset=fan, type="preventive", opened=when, cost=1),
        ]
        if number >= 1:
            orders.append(self._order(id=f"pm-{number - 1}", estimated_hours=2, cost=number))
        if number >= 2:
            orders.append(self._order(id=f"pm-{number - 2}", closed=when))
        return orders

    def _movement(self, key, part, time, kind, quantity):
        self.movement_ids.add(key)
        fields = {"id": key, "part": part, "time": time, "kind": kind, "quantity": quantity}
        return "wearline/stock", fields

    def _stock_history(self):
        return [
            self._movement("first-count", "belt", self._now - 400 * DAY, "count", 100_000),
            *(
                self._movement(f"old-{days}", "seal", self._now - days * DAY, "issue", 3)
                for days in range(390, 30, -13)
            ),
        ]

    def _movements(self, number):
        """Belts add up, and each movement is sent twice. Seals run out in every fourth round."""
        time = self._start + number * HOUR
        kind = self._random.choice(("issue", "receipt"))
        belt = self._movement(f"belt-{number}", "belt", time, kind, self._random.randint(1, 9))
        seals = 0 if number % 4 == 1 else 500
        return [belt, self._movement(f"seal-{number}", "seal", time, "count", seals), belt]
