"""JSON Lines: one object on each line. The keys of all lines together are the columns."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from pathlib import Path

import msgspec

from ingest._files.cells import HEAD_ROWS, Cell, Chunk, Hints, Row, Shaper, check_width, in_chunks
from ingest._files.delimited import read_line
from ingest._files.text import open_text
from ingest.events import InputError

_LARGEST_INTEGER = 1 << 63
_decode = msgspec.json.Decoder(dict[str, object]).decode


class JsonLines:
    delimiter: str | None = None
    header = 0

    def __init__(self, path: Path, encoding: str) -> None:
        self._path = path
        self._encoding = encoding
        self.description = "JSON Lines"
        self.fraction_read = 0.0
        self._keys: dict[str, None] = {}
        for _, _, fields in self._objects():
            if fields and not fields.keys() <= self._keys.keys():
                self._keys |= dict.fromkeys(fields)
                check_width(len(self._keys), path.name)
        if not self._keys:
            raise InputError(
                f"no line of {path.name} is one valid JSON object, as JSON Lines needs"
            )
        self.head = [Row(0, list(self._keys)), *islice(self._rows(), HEAD_ROWS)]

    def _objects(self) -> Iterator[tuple[int, str, dict[str, object] | None]]:
        size = self._path.stat().st_size
        with open_text(self._path, self._encoding) as file:
            for line in count(1):
                if not (text := read_line(file, self._path.name)):
                    return
                if line % 1000 == 0:
                    self.fraction_read = file.buffer.tell() / size
                # An array with one object on each line differs only by its brackets and commas.
                text = text.strip().removeprefix("[").removesuffix("]").removesuffix(",")
                if text and not text.startswith(("//", "#", "```")):
                    yield line, text, _object(text)

    def _rows(self) -> Iterator[Row]:
        for line, text, fields in self._objects():
            if fields is None:
                yield Row(line, [text], "the line is not one JSON object")
            else:
                yield Row(line, [_cell(fields.get(key)) for key in self._keys])

    def chunks(self, shape: Shaper, hints: Hints | None) -> Iterator[Chunk]:
        return in_chunks(self._rows(), shape)


def _object(text: str) -> dict[str, object] | None:
    with suppress(msgspec.DecodeError, RecursionError):
        return _decode(text)
    # Python writes NaN and Infinity, which JSON lacks, and they should cost only themselves.
    if "NaN" in text or "Infinity" in text:
        with suppress(ValueError, RecursionError):
            return _decode(json.dumps(json.loads(text, parse_constant=str)))
    return None


def _cell(value: object) -> Cell:
    if isinstance(value, str | float):
        return value
    if value is None:
        return ""
    if type(value) is int and abs(value) < _LARGEST_INTEGER:
        return value
    try:
        return msgspec.json.encode(value).decode()
    except RecursionError:
        return "(nested too deeply)"
