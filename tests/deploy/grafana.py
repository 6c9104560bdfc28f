"""What Grafana does with a dashboard's queries, as far as these dashboards ask it to."""

import json
import re
import time
from pathlib import Path

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((DEPLOY / "grafana/dashboards").glob("*.json"))
}


def default_hours(dashboard):
    return int(re.fullmatch(r"now-(\d+)h", dashboard["time"]["from"])[1])


def queries(dashboard):
    return [
        *(target["query"] for panel in dashboard["panels"] for target in panel["targets"]),
        *(variable["query"]["query"] for variable in dashboard["templating"]["list"]),
        *(annotation["target"]["query"] for annotation in dashboard["annotations"]["list"]),
    ]


def _as_regex(values):
    escaped = [re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value) for value in values]
    return escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"


class View:
    """A dashboard as it opens. A variable that is not `chosen` is All, or its first option."""

    def __init__(self, influxdb, name, hours=None, **chosen):
        self.influxdb, self.dashboard = influxdb, DASHBOARDS[name]
        self.hours = hours or default_hours(self.dashboard)
        self.options, self._patterns = {}, {}
        for variable in self.dashboard["templating"]["list"]:
            key = variable["name"]
            options = self.options[key] = [row["value"] for row in self.ask(variable["query"])]
            if key in chosen:
                self._patterns[key] = _as_regex([chosen[key]])
            elif variable["includeAll"]:
                self._patterns[key] = variable.get("allValue") or _as_regex(options)
            else:
                self._patterns[key] = _as_regex(options[:1])

    def ask(self, target):
        end = time.time_ns() // 1_000_000
        span = f"time >= {end - self.hours * 3_600_000}ms and time <= {end}ms"
        # Finer than a screen would ask for, so that a few seconds of service give a rate.
        text = target["query"].replace("$timeFilter", span).replace("$__interval", "5s")
        text = re.sub(r"\$\{(\w+):regex\}", lambda name: self._patterns[name[1]], text)
        return self.influxdb.query(text)

    def panel(self, title):
        (panel,) = (each for each in self.dashboard["panels"] if each["title"] == title)
        return panel

    def lines(self, panel):
        """The names of a chart's lines."""
        return {
            _line_name(target["alias"], column, row)
            for target in panel["targets"]
            for row in self.ask(target)
            for column in re.findall(r' AS "([^"]+)"', target["query"])
        }

    def table(self, panel):
        """The rows after the panel's transformations. A column that is missing raises KeyError."""
        frames = [
            [{"Time" if key == "time" else key: row[key] for key in row} for row in self.ask(each)]
            for each in panel["targets"]
        ]
        for step in panel.get("transformations", []):
            frames = [_TRANSFORMATIONS[step["id"]](step["options"], *frames)]
        (rows,) = frames
        return rows


def _line_name(alias, column, row):
    return re.sub(r"\$col|\$tag_(\w+)", lambda tag: row[tag[1]] if tag[1] else column, alias)


def _join(options, *frames):
    empty = {column: None for frame in frames for row in frame for column in row}
    joined = {}
    for row in (row for frame in frames for row in frame):
        joined.setdefault(row[options["byField"]], dict(empty)).update(row)
    return list(joined.values())


def _filter(options, rows):
    (only,) = options["filters"]
    assert (options["type"], only["config"]["id"]) == ("include", "equal")
    return [row for row in rows if row[only["fieldName"]] == only["config"]["options"]["value"]]


def _sort(options, rows):
    # Grafana heeds only the first key, so a table that needs several sorts several times.
    (key,) = options["sort"]
    return sorted(rows, key=lambda row: row[key["field"]] or 0, reverse=key["desc"])


def _organize(options, rows):
    names = options["renameByName"]
    assert set(names) == set(options["includeByName"]) == set(options["indexByName"])
    return [{shown: row[column] for column, shown in names.items()} for row in rows]


_TRANSFORMATIONS = {
    "joinByField": _join,
    "filterByValue": _filter,
    "sortBy": _sort,
    "organize": _organize,
}
