"""Minimal path and cut sets: all counted, the smallest listed (Rauzy's method)."""

import heapq
import math
from collections.abc import Iterator

from msgspec import Struct

from analytics._planning.diagram import NodeTable, Recursion, unwind
from analytics._planning.structure import Structure

# The number of sets can grow exponentially with the units, so a list stops at this many names.
MAX_LISTED_NAMES = 10_000

_NO_SETS, _EMPTY_SET = 0, 1


class MinimalSets(Struct, frozen=True):
    count: int
    smallest: list[list[str]]


def path_sets(structure: Structure) -> MinimalSets:
    """Sets of units that keep the system up by themselves."""
    return _minimal_sets(structure, cuts=False)


def cut_sets(structure: Structure) -> MinimalSets:
    """Sets of units whose failure stops the system."""
    return _minimal_sets(structure, cuts=True)


def _minimal_sets(structure: Structure, cuts: bool) -> MinimalSets:
    families = _Families()
    found = [_EMPTY_SET, _NO_SETS] if cuts else [_NO_SETS, _EMPTY_SET]
    for unit, down, up in structure.diagram.nodes[2:]:
        without, within = (found[up], found[down]) if cuts else (found[down], found[up])
        found.append(families.join(unit, without, unwind(families.minus(within, without))))
    listed, names = [], 0
    for units in families.smallest_first(found[-1]):
        listed.append([structure.labels[unit] for unit in units])
        names += len(units)
        if names >= MAX_LISTED_NAMES:
            break
    return MinimalSets(families.count(found[-1]), listed)


class _Families(NodeTable):
    """Families of sets. A node is a unit, the sets without it, and the rest of those with it."""

    def __init__(self) -> None:
        super().__init__()
        self._differences: dict[tuple[int, int], int] = {}

    def join(self, unit: int, without: int, within: int) -> int:
        return without if within == _NO_SETS else self.add((unit, without, within))

    def minus(self, family: int, other: int) -> Recursion:
        if family in (_NO_SETS, other):
            return _NO_SETS
        if other == _NO_SETS:
            return family
        if (family, other) not in self._differences:
            unit, without, within = self.nodes[family]
            other_unit, other_without, other_within = self.nodes[other]
            if unit > other_unit:
                result = yield self.minus(family, other_without)
            elif unit < other_unit:
                result = self.join(unit, (yield self.minus(without, other)), within)
            else:
                without = yield self.minus(without, other_without)
                result = self.join(unit, without, (yield self.minus(within, other_within)))
            self._differences[family, other] = result
        return self._differences[family, other]

    def count(self, family: int) -> int:
        counts = [0, 1]
        for _, without, within in self.nodes[2:]:
            counts.append(counts[without] + counts[within])
        return counts[family]

    def smallest_first(self, family: int) -> Iterator[tuple[int, ...]]:
        least = [math.inf, 0.0]
        for _, without, within in self.nodes[2:]:
            least.append(min(least[without], least[within] + 1))
        # Among equals the longest start goes first, so that one set is finished before the next.
        waiting: list[tuple[float, int, tuple[int, ...], int]] = [(least[family], 0, (), family)]
        while waiting:
            _, _, start, number = heapq.heappop(waiting)
            if number == _EMPTY_SET:
                yield start
                continue
            unit, without, within = self.nodes[number]
            for units, rest in (((*start, unit), within), (start, without)):
                if rest != _NO_SETS:
                    heapq.heappush(waiting, (len(units) + least[rest], -len(units), units, rest))
