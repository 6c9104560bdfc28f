"""What a run left behind, and the checks on it."""

import contextlib
import math
import sqlite3
from collections import Counter, defaultdict
from dataclasses import dataclass

from analytics._snapshot import load
from benchmarks.faults.plant import FANS, PUMPS, UNTIMED
from benchmarks.faults.rig import SECRET
from ingest.events import StockMovement, WorkOrder
from wearline._store.folder import STORE_FILE

# These follow from the messages alone. The other kinds follow from outages and the date.
COMPARED_KINDS = ("limit", "inspection", "reorder")
# A fit counts the time since the last failure, which depends on when it was made.
_FIT_TOLERANCE = 0.01


@dataclass
class Outcome:
    # In InfluxDB: (time, value) by asset and signal, and the ids in three other measurements.
    points: dict
    order_rows: list
    stock_rows: list
    alert_rows: list
    # In the store.
    orders: dict
    movements: dict
    status: dict
    alerts: list
    integrity: str
    # By channel, each (id, "raised" or "cleared") that reached it.
    delivered: dict
    log: str
    secret_in_store: bool


def delivered(rig, alerts):
    """Mail is prose, so there only the alert's id is looked for."""
    mail = "\n".join(rig.mail.texts)
    posted = [alert for request in rig.chat.requests for alert in request.json["alerts"]]
    return {
        "mail": {(alert["id"], "raised") for alert in alerts if alert["id"] in mail},
        "chat": {(alert["id"], alert["event"]) for alert in posted},
        "mqtt": {
            (alert["id"], "cleared" if alert["cleared_at"] else "raised")
            for alert in rig.published_alerts
        },
    }


def read_outcome(rig):
    """Call it once the service has stopped."""
    service, query = rig.service, rig.influxdb.query
    points = defaultdict(list)
    for row in query("SELECT value FROM reading GROUP BY *"):
        points[row["asset"], row["signal"]].append((row["time"], row["value"]))
    with contextlib.closing(sqlite3.connect(service.data / STORE_FILE)) as store:
        orders = {
            key: load(data, WorkOrder) for key, data in store.execute("SELECT * FROM work_orders")
        }
        movements = {
            key: load(data, StockMovement) for key, data in store.execute("SELECT * FROM stock")
        }
        (integrity,) = store.execute("PRAGMA integrity_check").fetchone()
    alerts = service.json("alerts", "--all")
    return Outcome(
        points=dict(points),
        order_rows=[(r["id"], r["event"]) for r in query("SELECT id, event FROM work_order")],
        stock_rows=[row["id"] for row in query("SELECT id FROM stock")],
        alert_rows=[row["id"] for row in query("SELECT id FROM alert WHERE event = 'raised'")],
        orders=orders,
        movements=movements,
        status=service.json("status"),
        alerts=alerts,
        integrity=integrity,
        delivered=delivered(rig, alerts),
        log=service.log,
        secret_in_store=SECRET.encode() in (service.data / STORE_FILE).read_bytes(),
    )


def _tallies(plant, outcome):
    """(what, as published, as found), each as counts."""
    for (asset, signal), values in plant.values.items():
        stored = Counter(value for _, value in outcome.points.get((asset, signal), ()))
        yield f"values of {asset}/{signal} in InfluxDB", Counter(values), stored
    published = Counter()
    for (asset, _), values in plant.values.items():
        published[asset] += len(values)
    assets, counters = outcome.status["assets"], outcome.status["service"]["counters"]
    yield "values analysed", published, Counter({a: assets[a]["readings"] for a in assets})
    messages = Counter(all=len(plant.messages))
    yield "messages counted", messages, Counter(all=counters.get("messages", 0))
    yield "work orders in the store", Counter(plant.order_ids), Counter(list(outcome.orders))
    opened = Counter(key for key, event in outcome.order_rows if event == "opened")
    yield "work orders in InfluxDB", Counter(plant.order_ids), opened
    yield "movements in the store", Counter(plant.movement_ids), Counter(list(outcome.movements))
    yield "movements in InfluxDB", Counter(plant.movement_ids), Counter(outcome.stock_rows)
    yield (
        "alerts in InfluxDB",
        Counter(a["id"] for a in outcome.alerts),
        Counter(outcome.alert_rows),
    )


def _surplus(what, counts):
    return [f"{counts.total()} {what}, such as {list(counts)[:3]}"] if counts else []


def lost(plant, outcome):
    tallies = _tallies(plant, outcome)
    return [line for what, sent, found in tallies for line in _surplus(what, sent - found)]


def doubled(plant, outcome):
    tallies = _tallies(plant, outcome)
    return [line for what, sent, found in tallies for line in _surplus(what, found - sent)]


def undelivered(outcome):
    raised = {(alert["id"], "raised") for alert in outcome.alerts}
    cleared = {(alert["id"], "cleared") for alert in outcome.alerts if alert["cleared_at"]}
    owed = {"mail": raised, "chat": raised | cleared, "mqtt": raised | cleared}
    return [
        line
        for channel, received in outcome.delivered.items()
        for line in _surplus(f"by {channel}", Counter(owed[channel] - received))
    ]


def _flat(tree, path=()):
    if not isinstance(tree, dict):
        return {path: tree}
    return {k: leaf for key in tree for k, leaf in _flat(tree[key], (*path, key)).items()}


def _state(outcome):
    """All that must be the same in any run of the same messages."""
    status, timed = outcome.status, {}
    untimed = Counter()
    for alert in outcome.alerts:
        subject = alert.get("asset") or alert.get("part")
        if alert["kind"] not in COMPARED_KINDS:
            continue
        if subject in PUMPS:
            timed[alert["id"]] = [
                alert[key] for key in ("kind", "severity", "raised_at", "cleared_at", "due")
            ]
        else:
            untimed[alert["kind"], subject, alert["severity"], bool(alert["cleared_at"])] += 1
    assets = status["assets"]
    return {
        "timed points": {key: rows for key, rows in outcome.points.items() if key[0] in PUMPS},
        "work orders": outcome.orders,
        "work order rows": Counter(outcome.order_rows),
        "stock movements": outcome.movements,
        "stock on hand": {part: report["on_hand"] for part, report in status["parts"].items()},
        "alerts of timed assets": timed,
        "alerts dated by arrival": untimed,
        "condition": _flat({pump: assets[pump] | {"reliability": None} for pump in PUMPS}),
        "state": {asset: assets[asset]["state"] for asset in UNTIMED},
        "failures": {name: assets[name]["reliability"]["failures"] for name in FANS + PUMPS},
    }


def _fits_agree(fit, other):
    if not fit or not other:
        return fit == other
    close = (math.isclose(fit[k], other[k], rel_tol=_FIT_TOLERANCE) for k in ("shape", "scale"))
    return fit["failures"] == other["failures"] and all(close)


def differences(outcome, undisturbed):
    found, state = [], _state(outcome)
    for name, expected in _state(undisturbed).items():
        for key in [
            k for k in {**expected, **state[name]} if expected.get(k) != state[name].get(k)
        ][:3]:
            found.append(
                f"{name}, {key}: {state[name].get(key)!s:.200}, not {expected.get(key)!s:.200}"
            )
    for fan in FANS:
        fits = [run.status["assets"][fan]["reliability"]["fit"] for run in (outcome, undisturbed)]
        if not _fits_agree(*fits):
            ours, theirs = (
                fit and [fit[k] for k in ("failures", "shape", "scale")] for fit in fits
            )
            found.append(f"failures, shape and scale fitted to {fan}: {ours}, not {theirs}")
    return found


def unsound(outcome):
    signs = {
        f"the store fails SQLite's check: {outcome.integrity}": outcome.integrity != "ok",
        "the log holds a traceback": "Traceback" in outcome.log,
        "the log holds a password": SECRET in outcome.log,
        "the store holds a password": outcome.secret_in_store,
        "input was rejected": outcome.status["service"]["counters"].get("rejected"),
    }
    return [sign for sign, seen in signs.items() if seen]


def verdicts(plant, outcome, undisturbed):
    """For each check, what is wrong."""
    return {
        "Nothing lost": lost(plant, outcome),
        "Nothing counted twice": doubled(plant, outcome),
        "Every alert delivered": undelivered(outcome),
        "Same final state": differences(outcome, undisturbed),
        "Sound store, clean log": unsound(outcome),
    }
