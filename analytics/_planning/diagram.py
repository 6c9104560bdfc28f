"""Binary decision diagrams: exact for any structure, and linear in size for series and parallel."""

from collections.abc import Container, Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from ingest.events import Floats, InputError

FAILS, WORKS = 0, 1
MAX_STEPS = 500_000
# Values held at once while a diagram is evaluated: 32 MB.
_MAX_CELLS = 4_000_000
_AFTER_EVERY_UNIT = 1 << 60

# A unit, the node that follows if it is down, and the node that follows if it is up.
Node = tuple[int, int, int]
Recursion = Generator["Recursion", int, int]
_Value = TypeVar("_Value", float, Floats)


def unwind(call: Recursion) -> int:
    """Runs a recursion that yields its own calls, since one as deep as a plant would overflow."""
    stack = [call]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return int(result)


class NodeTable:
    """Nodes, each stored once and after those that it leads to. 0 and 1 are the two ends."""

    def __init__(self) -> None:
        self.nodes: list[Node] = [(_AFTER_EVERY_UNIT, 0, 0), (_AFTER_EVERY_UNIT, 1, 1)]
        self._numbers: dict[Node, int] = {}

    def add(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
        return number


class Builder(NodeTable):
    def __init__(self) -> None:
        super().__init__()
        self._choices: dict[tuple[int, int, int], int] = {}

    def unit(self, unit: int) -> int:
        return self.add((unit, FAILS, WORKS))

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        return unwind(self._choose(condition, then, otherwise))

    def at_least(self, needed: int, parts: Sequence[int]) -> int:
        """Works while `needed` of the parts work."""
        # Last part first, so that each step only puts nodes in front of what is built.
        rest = {0: WORKS}
        for before in reversed(range(len(parts))):
            counts = range(max(1, needed - before), min(needed, len(parts) - before) + 1)
            rest = {0: WORKS} | {
                count: self.choose(parts[before], rest[count - 1], rest.get(count, FAILS))
                for count in counts
            }
        return rest[needed]

    def _choose(self, condition: int, then: int, otherwise: int) -> Recursion:
        if condition == WORKS or then == otherwise:
            return then
        if condition == FAILS:
            return otherwise
        key = (condition, then, otherwise)
        if key not in self._choices:
            if len(self._choices) > MAX_STEPS:
                raise InputError("structure: too entangled to solve exactly; split it into parts")
            unit = min(self.nodes[number][0] for number in key)
            down = yield self._choose(*(self._follow(number, unit, 1) for number in key))
            up = yield self._choose(*(self._follow(number, unit, 2) for number in key))
            self._choices[key] = up if down == up else self.add((unit, down, up))
        return self._choices[key]

    def _follow(self, number: int, unit: int, branch: int) -> int:
        node = self.nodes[number]
        return node[branch] if node[0] == unit else number

    def finish(self, root: int) -> "Diagram":
        used = {FAILS, WORKS, root}
        for number in range(root, WORKS, -1):
            if number in used:
                used.update(self.nodes[number][1:])
        renumbered = {old: new for new, old in enumerate(sorted(used))}
        kept = (self.nodes[old] for old in renumbered)
        return Diagram([(unit, renumbered[down], renumbered[up]) for unit, down, up in kept])


class Diagram:
    """A structure function. The last node is the root."""

    def __init__(self, nodes: list[Node]) -> None:
        self.nodes = nodes

    def works(self, down: Container[int]) -> bool:
        number = len(self.nodes) - 1
        while number > WORKS:
            unit, if_down, if_up = self.nodes[number]
            number = if_down if unit in down else if_up
        return number == WORKS

    def failure(self, chances: Floats) -> Floats:
        """The chance of being down, for each column of the units' chances of being down.

        Working in chances of failure keeps the digits of a very reliable system.
        """
        if chances.shape[1] == 1:
            return np.array([self._values(chances[:, 0].tolist(), 1.0)[-1]])
        width = max(1, _MAX_CELLS // len(self.nodes))
        pieces = (chances[:, start : start + width] for start in range(0, chances.shape[1], width))
        return np.concatenate([self._values(list(p), np.ones(p.shape[1]))[-1] for p in pieces])

    def birnbaum(self, chances: Floats) -> Floats:
        """For each unit, the chance that the others leave the outcome to it."""
        down = chances.tolist()
        values = self._values(down, 1.0)
        reached = [0.0] * (len(self.nodes) - 1) + [1.0]
        importance = [0.0] * len(down)
        for number in range(len(self.nodes) - 1, WORKS, -1):
            unit, if_down, if_up = self.nodes[number]
            importance[unit] += reached[number] * (values[if_down] - values[if_up])
            reached[if_down] += reached[number] * down[unit]
            reached[if_up] += reached[number] * (1 - down[unit])
        return np.array(importance)

    def _values(self, down: Sequence[_Value], certain: _Value) -> list[_Value]:
        values = [certain, certain * 0.0]
        for unit, if_down, if_up in self.nodes[2:]:
            values.append(values[if_up] + down[unit] * (values[if_down] - values[if_up]))
        return values
