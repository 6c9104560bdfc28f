"""Rule hits on their way to InfluxDB."""

from tests.health.machines import FLOW, block, monitor, pump
from wearline._engine.reports import plain
from wearline._engine.rows import condition_rows


def test_a_hit_is_dated_by_its_point_and_is_the_same_row_in_every_report():
    values = pump(520)
    values[500, FLOW] = 150
    readings, watcher = block(values), monitor()
    spike = int(readings.times[500])

    def rows_at_spike(last, since=0):
        report = {"state": "healthy", "rul_at_least": True, "rul_hours": None}
        report["health"] = plain(watcher.summary())
        rows = condition_rows("P-1", report, int(readings.times[last]), since, now=0)
        return [row for row in rows if row.time == spike and row.tags["signal"] == "flow"]

    watcher.update(readings.rows(0, 505))
    (first,) = rows_at_spike(504)
    assert first.fields == {"hit": 150}
    watcher.update(readings.rows(505, 520))
    assert rows_at_spike(519) == [first]
    assert rows_at_spike(519, since=int(readings.times[504])) == []
