"""Bytes to text, as Windows editors and spreadsheets save it."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ingest.events import InputError

MAX_TEXT_FILE_BYTES = 16 << 20
WESTERN = "cp1252"

_SCAN_BYTES = 1 << 20
_STRAY_AS_WESTERN = "wearline-stray-as-western"
# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook: save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"PK\x03\x04": "a zip archive, not text",
    b"%PDF": "a PDF: export the table as .xlsx or CSV",
    b"PAR1\x15": "a Parquet file: export the table as CSV",
}
_STRAY = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\x00-\x7f\udc80-\udcff]")
# Western text has few accented letters in a row, no word made only of them, and none of these
# signs. Cyrillic, Central European, East Asian and DOS text soon does when read as cp1252.
_NOT_WESTERN = re.compile(
    rb"([\x80-\x9f\xa1-\xff])(?!\1)[\x80-\x9f\xa1-\xff]{3}"
    rb"|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{3}(?![A-Za-z])"
    rb"|[\x81-\x83\x86-\x88\x8d\x8f\x90\x98\x9d\xa4\xa6\xa8\xaf\xb8]"
    rb"|[A-Za-z][\xa2\xa3\xa5\xb3\xb9\xbc\xbe][a-z]"
)
# Other encodings are valid UTF-8 here and there by chance, so only whole runs count as such.
_UTF8_RUN = re.compile("(?<![^\x00-\x7f])[^\x00-\x7f\udc80-\udcff]+(?![^\x00-\x7f])")


def _stray_as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error(_STRAY_AS_WESTERN, _stray_as_western)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns the ways in which a file cannot be read into one message."""
    try:
        if path.exists() and not path.is_file():
            what = "a folder: name the files in it" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {what}")
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except UnicodeError as error:
        encoding = getattr(error, "encoding", "such")
        raise InputError(
            f"{path.name} is not valid {encoding} text: it is damaged, or has another encoding"
        ) from None


def detect_encoding(path: Path, stated: str | None, remedy: str) -> str:
    """A byte-order mark decides, then `stated`, then the content."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path.name} is {what}")
    if stated is not None:
        return stated
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return _utf8_or_western(path, remedy)


def _utf8_or_western(path: Path, remedy: str) -> str:
    strays = decoded = 0
    with path.open("rb") as file:
        while block := file.read(_SCAN_BYTES) + file.readline(_SCAN_BYTES):
            if not block.isascii():
                text = block.decode("utf-8", "surrogateescape")
                decoded += len(_DECODED.findall(text))
                if found := len(_STRAY.findall(text)):
                    strays += found
                    _check_western(text, path, file.tell() - len(block), remedy)
    return WESTERN if strays > decoded else "utf-8"


def _check_western(text: str, path: Path, offset: int, remedy: str) -> None:
    undecoded = _UTF8_RUN.sub("a", text).encode("utf-8", "surrogateescape")
    if found := _NOT_WESTERN.search(undecoded):
        line = 1 + undecoded.count(b"\n", 0, found.start())
        with path.open("rb") as file:
            while block := file.read(min(offset - file.tell(), _SCAN_BYTES)):
                line += block.count(b"\n")
        raise InputError(
            f"{path.name}:{line}: the text is neither UTF-8 nor Western European Windows text: "
            f"{remedy}"
        )


def open_text(path: Path, encoding: str) -> TextIO:
    """Every kind of line end becomes a newline. In UTF-8, a stray byte is a Windows letter."""
    lenient = encoding in ("utf-8", "utf-8-sig", WESTERN)
    return path.open(encoding=encoding, errors=_STRAY_AS_WESTERN if lenient else "strict")


def read_text(path: Path) -> str:
    """A whole settings or plan file."""
    with reading(path):
        if path.stat().st_size > MAX_TEXT_FILE_BYTES:
            raise InputError(f"{path.name} is larger than {MAX_TEXT_FILE_BYTES >> 20} MB")
        with open_text(path, detect_encoding(path, None, "save it as UTF-8")) as file:
            return file.read()
