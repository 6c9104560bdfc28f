"""What the text of a structure means: its units, its standby groups and when it works."""

import difflib
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from analytics._planning.diagram import FAILS, WORKS, Builder, Diagram
from analytics._planning.syntax import Term, mistake, parse
from ingest.events import InputError

MAX_UNITS = 10_000
MAX_STANDBY_UNITS = 10
_FUNCTIONS = ("series", "parallel", "k_of_n", "standby", "network", "or", "and", "vote")


@dataclass(frozen=True)
class Structure:
    """Units are numbered by first mention. In the diagram, a standby group is a parallel one."""

    # The component or asset of each unit, and a name that tells its copies apart.
    names: tuple[str, ...]
    labels: tuple[str, ...]
    standbys: tuple[tuple[int, ...], ...]
    diagram: Diagram


def read_structure(
    text: str, is_shared: Callable[[str], bool], known: Collection[str] | None = None
) -> Structure:
    """Each mention of a name is a separate unit, unless the name is shared."""
    reader = _Reader(text, is_shared, known)
    root = reader.node(parse(text))
    reader.check_standbys()
    names = tuple(reader.names)
    return Structure(names, _labels(names), tuple(reader.standbys), reader.builder.finish(root))


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a word that is not known."""
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _labels(names: tuple[str, ...]) -> tuple[str, ...]:
    totals, seen = Counter(names), Counter[str]()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if totals[name] == 1 else f"{name}#{seen[name]}")
    return tuple(labels)


class _Reader:
    def __init__(
        self, text: str, is_shared: Callable[[str], bool], known: Collection[str] | None
    ) -> None:
        self._text, self._is_shared, self._known = text, is_shared, known
        self._shared_units: dict[str, int] = {}
        self._second_mentions: dict[int, Term] = {}
        self.builder = Builder()
        self.names: list[str] = []
        self.standbys: list[tuple[int, ...]] = []

    def node(self, term: Term) -> int:
        if term.arguments is None:
            return self.builder.unit(self._unit(term))
        # A fault tree's gates speak of failures: `or` fails when any input does, as a series does.
        match term.name.lower():
            case "series" | "or":
                return self._at_least(len(term.arguments), term.arguments)
            case "parallel" | "and":
                return self._at_least(1, term.arguments)
            case "k_of_n":
                return self._at_least(self._count(term, term.arguments), term.arguments[1:])
            case "vote":
                needed = len(term.arguments) - self._count(term, term.arguments)
                return self._at_least(needed, term.arguments[1:])
            case "standby":
                return self._standby(term, term.arguments)
            case "network":
                return self._network(term, term.arguments)
        hint = nearest(term.name, _FUNCTIONS) or f"; use one of {', '.join(_FUNCTIONS)}"
        raise self._mistake(term, f"unknown function {term.name!r}{hint}")

    def check_standbys(self) -> None:
        for group in self.standbys:
            for unit in self._second_mentions.keys() & group:
                term = self._second_mentions[unit]
                raise self._mistake(
                    term, f"{term.name!r} is in a standby group, so it cannot be mentioned twice"
                )

    def _unit(self, term: Term) -> int:
        name = term.name
        if self._known is not None and name not in self._known:
            raise self._mistake(term, f"no component is named {name!r}{nearest(name, self._known)}")
        if name in self._shared_units:
            self._second_mentions.setdefault(self._shared_units[name], term)
            return self._shared_units[name]
        if len(self.names) == MAX_UNITS:
            raise self._mistake(term, f"more than {MAX_UNITS:,} units")
        if self._is_shared(name):
            self._shared_units[name] = len(self.names)
        self.names.append(name)
        return len(self.names) - 1

    def _at_least(self, needed: int, parts: tuple[Term, ...]) -> int:
        return self.builder.at_least(needed, [self.node(part) for part in parts])

    def _count(self, call: Term, arguments: tuple[Term, ...]) -> int:
        first, parts = arguments[0], len(arguments) - 1
        if first.arguments is not None or first.name not in map(str, range(1, parts + 1)):
            raise self._mistake(
                first,
                f"{call.name} starts with a whole number from 1 to the number of parts that "
                f"follow, here {parts}",
            )
        return int(first.name)

    def _standby(self, call: Term, members: tuple[Term, ...]) -> int:
        if not 2 <= len(members) <= MAX_STANDBY_UNITS:
            raise self._mistake(call, f"standby takes 2 to {MAX_STANDBY_UNITS} names")
        for member in members:
            if member.arguments is not None:
                raise self._mistake(member, "standby takes names only")
        group = tuple(self._unit(member) for member in members)
        self.standbys.append(group)
        return self.builder.at_least(1, [self.builder.unit(unit) for unit in group])

    def _network(self, call: Term, terms: tuple[Term, ...]) -> int:
        links = [self._link(term) for term in terms]
        links += [(end, start, part) for start, end, part in links]
        # When each junction can be reached from `in`. Passes repeat until none adds a way.
        reached, before = {"in": WORKS}, None
        while reached != before:
            before = dict(reached)
            for start, end, part in links:
                through = self.builder.choose(part, reached.get(start, FAILS), FAILS)
                reached[end] = self.builder.choose(through, WORKS, reached.get(end, FAILS))
        if reached.get("out", FAILS) == FAILS:
            raise self._mistake(call, "no chain of links leads from 'in' to 'out'")
        for junction, count in Counter(start for start, _, _ in links).items():
            if count == 1 and junction not in ("in", "out"):
                raise self._mistake(call, f"junction {junction!r} has only one link")
        return reached["out"]

    def _link(self, term: Term) -> tuple[str, str, int]:
        match term:
            case Term("link", _, (Term(start, _, None), Term(end, _, None), part)):
                return start, end, self.node(part)
        raise self._mistake(term, "a network is made of link(JUNCTION, JUNCTION, PART)")

    def _mistake(self, term: Term, problem: str) -> InputError:
        return mistake(self._text, term.offset, problem)
