"""Reports as tables for a terminal."""

from typing import Any

from wearline._cli.shared import print_table, printable
from wearline._display import chance, local_time, number, uptime, worst_first
from wearline._engine.reports import Report
from wearline._settings import Settings

_MOST_ROWS = 50


def print_alerts(alerts: list[Report], settings: Settings) -> None:
    for alert in alerts:
        subject = alert.get("asset") or alert.get("part") or alert.get("crew") or "plant"
        facts = [f"raised {local_time(alert['raised_at'], settings.zone)}"]
        if alert["cleared_at"]:
            facts.append(f"cleared {local_time(alert['cleared_at'], settings.zone)}")
        elif alert["due"]:
            facts.append(f"due {local_time(alert['due'], settings.zone)}")
        if seen := alert.get("acknowledged"):
            facts.append(
                f"{'marked false' if alert['marked_false'] else 'acknowledged'} by {seen['by']}"
            )
        if alert.get("silenced"):
            facts.append("silenced")
        heading = f"{alert['id']}  {alert['severity']} {alert['kind']}: {subject}"
        print(printable(f"{heading} ({', '.join(facts)})"))
        print(f"    {printable(alert['reason'])}\n    {printable(alert['action'])}\n")


def _asset_row(name: str, asset: Report, silent: bool, settings: Settings) -> list[Any]:
    history = asset["reliability"] or {}
    fit = history.get("fit")
    life = number(asset["rul_hours"])
    state = asset["state"]
    if state == "learning":
        state = f"learning {asset['health']['learned']:.0%}"
    model = ""
    if fit:
        model = f"{fit['model']}, shape {fit['shape']:.2f}, scale {number(fit['scale'])} h"
        model += f", from {fit['borrowed_from']}" if fit["borrowed_from"] else ""
    elif history.get("failures"):
        model = history["note"]
    return [
        name,
        f"silent, was {state}" if silent else state,
        local_time(asset["last_reading"], settings.zone),
        f"at least {life}" if asset.get("rul_at_least") and life else life,
        history.get("failures"),
        chance(fit["risk"]["value"]) if fit else "",
        model,
    ]


def _print_some(title: str, columns: list[str], rows: list[list[Any]]) -> None:
    if len(rows) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS} of {len(rows)}; --json has all)"
    if rows:
        print_table(title, columns, rows[:_MOST_ROWS])


def print_plant(report: Report, settings: Settings) -> None:
    risk = f"Risk in {settings.reliability.horizon_days:g} days"
    silent = {a["asset"] for a in report["alerts"] if a["kind"] == "silent" and not a["cleared_at"]}
    _print_some(
        "Assets",
        ["Asset", "State", "Last reading", "Life left (h)", "Failures", risk, "Model"],
        [
            _asset_row(name, asset, name in silent, settings)
            for name, asset in worst_first(report["assets"])
        ],
    )
    _print_some(
        "Systems",
        ["System", "Now", "Availability", risk, "Single points of failure"],
        [
            [
                name,
                "up" if system["up"] else "down",
                uptime(system["availability"]),
                chance(system["risk"]),
                ", ".join(system["single_points"]),
            ]
            for name, system in report["systems"].items()
        ],
    )
    backlogs = {"(plant)": report["backlog"]["plant"], **report["backlog"]["crews"]}
    figures: tuple[str, ...] = ("weeks", "open_hours", "open_orders", "overdue_orders")
    _print_some(
        "Backlog",
        ["Crew", "Weeks", "Open hours", "Open orders", "Overdue"],
        [
            [crew, *(number(each[key]) for key in figures)]
            for crew, each in backlogs.items()
            if each
        ],
    )
    figures = ("on_hand", "on_order", "reserved", "reorder_point", "order_quantity")
    parts = sorted(report["parts"].items(), key=lambda p: -(p[1]["stockout_probability"] or 0))
    _print_some(
        "Spares",
        ["Part", "On hand", "On order", "Reserved", "Reorder at", "Order", "Note"],
        [[name, *(number(part[key]) for key in figures), part["note"]] for name, part in parts],
    )


def print_replay(report: Report, settings: Settings) -> None:
    alerts, score = report["alerts"], report["score"]
    print_alerts(alerts[-_MOST_ROWS:], settings)
    print_plant(report, settings)
    shown = (
        f" (the last {_MOST_ROWS} are shown; --json has all)" if len(alerts) > _MOST_ROWS else ""
    )
    print(
        f"Readings: {report['readings']:,}. Work orders: {report['work_orders']:,}. "
        f"Rejected: {report['rejected']:,}. Alerts: {len(alerts)}{shown}."
    )
    if score["failures"]:
        lead = score["median_lead_hours"]
        print(
            f"Failures caught: {score['caught']} of {score['failures']}"
            + (f", a median of {number(lead)} h ahead. " if lead is not None else ". ")
            + f"False alerts: {score['false_alerts']} in {number(score['asset_months'])} "
            f"asset-months, or {number(score['false_alerts_per_asset_month'])} in each."
        )
    elif report["readings"]:
        print("To score the alerts, add a file of the corrective orders of the same period.")


def print_service(service: Report | None, running: bool, settings: Settings) -> None:
    if service is None or not running:
        last = f" It last ran at {local_time(service['time'], settings.zone)}." if service else ""
        print(f"The service is not running.{last}\n")
        return
    counters = service["counters"]
    broker = "subscribed" if service["subscribed"] else "connecting"
    influxdb = "not set; the journal keeps recent history"
    if service["influxdb"]:
        lag = f"{service['influxdb_lag_seconds']:.0f} s behind"
        influxdb = (
            f"{service['influxdb']}: {service['influxdb_problem'] or 'no write has failed'}, {lag}"
        )
    lines = {
        "Broker": f"{service['broker']}: {service['broker_problem'] or broker}",
        "InfluxDB": influxdb,
        "Journal": service["journal_problem"]
        or f"{service['journal_bytes'] / 1e6:.1f} of {service['journal_limit_bytes'] / 1e6:g} MB",
        "Received": ", ".join(
            f"{counters.get(name, 0):,} {name}"
            for name in ("messages", "readings", "duplicates", "rejected")
        ),
    }
    for channel in service["channels"]:
        trouble = f", failing: {channel['last_error']}" if channel["failing_since"] else ""
        lines[f"To {channel['name']}"] = (
            f"{channel['delivered']} delivered, {channel['pending']} waiting{trouble}"
        )
    width = max(map(len, lines))
    print("\n".join(printable(f"{name:{width}}  {text}") for name, text in lines.items()) + "\n")
