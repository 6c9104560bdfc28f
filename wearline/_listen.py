"""What Wearline would make of the messages on a broker, and settings for those it would miss."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC

from ingest._decoders import Decoded, Decoder, SourceSettings, filters
from ingest._decoders.detect import Guess, guess
from ingest.events import Offline, Reading, StockMovement
from wearline._cli.shared import print_table, printable

Heard = list[tuple[str, bytes]]

_ROWS_SHOWN = 100
_VALUES_SHOWN = 6
_PROBLEMS_KEPT = 3
# Decoding needs an arrival time, but the report shows no times.
_ARRIVED = 0


@dataclass
class TopicReport:
    topic: str
    messages: int = 0
    # The format it is read in, if any, and whether that is only a suggestion.
    format: str | None = None
    is_suggested: bool = False
    # The latest values, by asset and signal.
    values: dict[str, dict[str, float]] = field(default_factory=dict)
    work_orders: int = 0
    stock_movements: int = 0
    offline: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def gives_events(self) -> bool:
        return bool(self.values or self.work_orders or self.stock_movements or self.offline)

    def add(self, decoded: Decoded) -> None:
        self.messages += 1
        for event in decoded.events:
            if isinstance(event, Reading):
                self.values.setdefault(event.asset, {}).update(event.values)
            elif isinstance(event, StockMovement):
                self.stock_movements += 1
            elif not isinstance(event, Offline):
                self.work_orders += 1
            elif event.asset not in self.offline:
                self.offline.append(event.asset)
        reasons = [*self.problems, *(rejection.reason for rejection in decoded.rejections)]
        self.problems = list(dict.fromkeys(reasons))[:_PROBLEMS_KEPT]


@dataclass
class Report:
    topics: list[TopicReport]
    # [[sources]] tables, to go above those already in the settings. Empty if none would help.
    suggested: str


def survey(heard: Iterable[tuple[str, bytes]], decoder: Decoder) -> Report:
    """`decoder` learns from the messages, so it must not be the running service's own."""
    messages = [
        (topic, payload)
        for topic, payload in heard
        if not topic.startswith("$") and not filters.matches(filters.ALERTS, topic)
    ]
    topics = _read(messages, decoder)
    guesses = _guesses(messages, topics)
    taken = {topic for topic, report in topics.items() if report.format and topic not in guesses}
    sources = list(_sources(guesses, taken))
    trial = Decoder(sources, UTC, native=False)
    covered: dict[str, list[TopicReport]] = {}
    for topic, report in _read([m for m in messages if m[0] not in taken], trial).items():
        if (source := trial.source_of(topic)) is not None:
            covered.setdefault(source.topic, []).append(report)
    tables = []
    for source in sources:
        reports = covered.get(source.topic, [])
        # These two give nothing until a birth or metadata is heard, but the topic proves them.
        if source.format in ("sparkplug", "siemens") or any(r.gives_events for r in reports):
            tables.append(_toml(source))
            topics |= {report.topic: replace(report, is_suggested=True) for report in reports}
    return Report([topics[topic] for topic in sorted(topics)], "\n".join(tables))


def _read(messages: Heard, decoder: Decoder) -> dict[str, TopicReport]:
    topics: dict[str, TopicReport] = {}
    for topic, payload in messages:
        if topic not in topics:
            source = decoder.source_of(topic)
            topics[topic] = TopicReport(topic, format=source.format if source else None)
        topics[topic].add(decoder.decode(topic, payload, _ARRIVED))
    return topics


def _guesses(messages: Heard, topics: dict[str, TopicReport]) -> dict[str, Guess]:
    """For each topic that no source reads, or that its source reads in the wrong format."""
    guesses: dict[str, Guess] = {}
    for topic, payload in messages:
        report = topics[topic]
        is_failing = report.problems and not report.gives_events and report.format != "native"
        if topic not in guesses and (report.format is None or is_failing):
            found = guess(topic, payload)
            if found is not None and found.format != report.format:
                guesses[topic] = found
    return guesses


def _sources(guesses: dict[str, Guess], taken: set[str]) -> Iterator[SourceSettings]:
    """The widest filter for each topic that takes in no topic of another kind."""
    kinds: dict[str, set[Guess | None]] = {}
    for topic in [*guesses, *taken]:
        for branch in _branches(topic):
            kinds.setdefault(branch, set()).add(guesses.get(topic))
    chosen: dict[str, Guess] = {}
    for topic, found in guesses.items():
        if found.format == "siemens":
            chosen[filters.SIEMENS_DATA] = found
            continue
        for branch in _branches(topic):
            if kinds[branch] == {Guess("value"), Guess("json")}:
                found = Guess("json")  # It reads bare values too.
            elif kinds[branch] != {found}:
                continue
            chosen[f"{branch}/#"] = found
            break
        else:
            chosen[topic] = found
    # A source for one topic has to come before any for the branch that it starts.
    for topic in sorted(chosen, key=lambda one: (one.endswith("#"), one)):
        # A brace in a setting would stand for a name.
        topic_filter = "/".join(re.sub(".*[{}].*", "+", level) for level in topic.split("/"))
        with suppress(ValueError):
            yield _source(topic_filter, chosen[topic])


def _source(topic: str, found: Guess) -> SourceSettings:
    paths = {"time": found.time} if found.time else {}
    return SourceSettings(
        topic, found.format, asset=found.asset, content=found.content, paths=paths
    )


def _branches(topic: str) -> list[str]:
    levels = topic.split("/")
    branches = ("/".join(levels[:depth]) for depth in range(1, len(levels)))
    return [branch for branch in branches if branch.strip("/")]


def _toml(source: SourceSettings) -> str:
    # Settings read ${NAME} from the environment, but no suggested topic holds a brace.
    lines = [
        "[[sources]]",
        f"topic = {json.dumps(source.topic, ensure_ascii=False)}",
        f'format = "{source.format}"',
    ]
    if source.content != "readings":
        lines.append(f'content = "{source.content}"')
    if source.asset:
        lines.append(f'asset = "{source.asset}"')
    lines += [f'paths.{role} = "{path}"' for role, path in source.paths.items()]
    return "\n".join(lines) + "\n"


def show(report: Report) -> None:
    if not report.topics:
        print("No message was heard. Is the gateway publishing, and may this user read its topics?")
        return
    print_table(
        "Topics heard",
        ("Topic", "Messages", "Read as", "Gives"),
        (
            (topic.topic, topic.messages, _read_as(topic), line)
            if index == 0
            else ("", "", "", line)
            for topic in report.topics[:_ROWS_SHOWN]
            for index, line in enumerate(_gives(topic))
        ),
    )
    if len(report.topics) > _ROWS_SHOWN:
        print(f"{len(report.topics) - _ROWS_SHOWN:,} more topics are not shown.\n")
    if report.suggested:
        print("To read the topics marked as suggested, put this above any other [[sources]]:\n")
        for line in report.suggested.splitlines():
            print(printable(line))


def _read_as(topic: TopicReport) -> str:
    if topic.format is None:
        return "not read"
    return f"{topic.format} (suggested)" if topic.is_suggested else topic.format


def _gives(topic: TopicReport) -> list[str]:
    assets = [
        f"{asset}: " + ", ".join(_first([f"{s} = {v:.10g}" for s, v in values.items()], "signals"))
        for asset, values in topic.values.items()
    ]
    lines = _first(assets, "assets")
    if topic.work_orders:
        lines.append(f"work orders: {topic.work_orders}")
    if topic.stock_movements:
        lines.append(f"stock movements: {topic.stock_movements}")
    if topic.offline:
        lines.append("offline: " + ", ".join(_first(topic.offline, "assets")))
    return lines + [f"refused: {problem}" for problem in topic.problems] or ["nothing"]


def _first(items: list[str], what: str) -> list[str]:
    more = len(items) - _VALUES_SHOWN
    return items if more <= 1 else [*items[:_VALUES_SHOWN], f"and {more:,} more {what}"]
