"""The text of a structure, such as `series(parallel(A, B), C)`. It is parsed, never evaluated."""

import re
from dataclasses import dataclass

from ingest.events import InputError

# Far deeper than any plant, and well inside Python's stack.
MAX_DEPTH = 100

_TOKEN = re.compile(
    r"""(?P<bare>\w[\w./-]*)|"(?P<double>[^"\n]+)"|'(?P<single>[^'\n]+)'|(?P<mark>\S)"""
)


@dataclass(frozen=True, slots=True)
class Term:
    """A name, or a call if it has `arguments`. `offset` is where it starts in the text."""

    name: str
    offset: int
    arguments: tuple["Term", ...] | None = None


def mistake(text: str, offset: int, problem: str) -> InputError:
    place = f"character {offset - text.rfind(chr(10), 0, offset)}"
    if "\n" in text.strip():
        place = f"line {text.count(chr(10), 0, offset) + 1}, {place}"
    return InputError(f"structure, {place}: {problem}")


def parse(text: str) -> Term:
    parser = _Parser(text)
    term = parser.term(depth=0)
    if parser.token is not None:
        raise parser.expected("the end")
    return term


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = _TOKEN.finditer(text)
        self.token = next(self._tokens, None)

    def term(self, depth: int) -> Term:
        token = self.token
        if token is None or token["mark"]:
            raise self.expected("a name")
        self.token = next(self._tokens, None)
        name = token["bare"] or token["double"] or token["single"]
        if not token["bare"] or not self._take("("):
            return Term(name, token.start())
        if depth == MAX_DEPTH:
            raise mistake(self._text, token.start(), f"nested more than {MAX_DEPTH} deep")
        return Term(name, token.start(), self._arguments(depth + 1))

    def _arguments(self, depth: int) -> tuple[Term, ...]:
        arguments = [self.term(depth)]
        while self._take(","):
            if self._take(")"):
                return tuple(arguments)
            arguments.append(self.term(depth))
        if not self._take(")"):
            raise self.expected('"," or ")"')
        return tuple(arguments)

    def _take(self, mark: str) -> bool:
        if self.token is None or self.token["mark"] != mark:
            return False
        self.token = next(self._tokens, None)
        return True

    def expected(self, what: str) -> InputError:
        if self.token is None:
            return mistake(self._text, len(self._text.rstrip()), f"expected {what}, but it ends")
        found = self.token[0][:40]
        return mistake(self._text, self.token.start(), f"expected {what}, found {found!r}")
