"""Damages sample files at random. Run `python -m tests.files.fuzz SEED COUNT` for a long run."""

import io
import random
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from ingest.events import InputError
from tests.files.reading import load
from tests.files.test_formats import SAVED
from tests.files.test_records import EXPORTS

SAMPLES = [
    *SAVED.values(),
    *EXPORTS.values(),
    "Material;Posting Date;Movement Type;Quantity\nBRG;21.03.2026;261;2-\nBRG;22.03.2026;101;10\n",
    "Date,Time,tag,value,quality\n25/10/2026,02:30,a,1,Good\n25/10/2026,02:10,a,2,192\n",
    '{"id":7,"asset":"P","type":"pm","opened":1790000000,"parts":{"S":2}}\n{"id":7,"cost":1}\n',
]
PIECES = [
    *(bytes([byte]) for byte in b',;\t|"\n\r\0 .-+:/eE#{}[]\\09\xff\xe9'),
    *(text.encode() for text in ("NaN", "1e999", "9" * 30, "\ufeff", "²", "٣", "\\ud800", "true")),
    *(b"0001-01-01", b"9999-12-31T23:59-23:00", b"01/02/03", b"46102.5", b"1,234", b"time", b'""'),
]


def damaged(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.9:
        rebuilt = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(rebuilt, "w") as new:
            for name in old.namelist():
                part = old.read(name)
                new.writestr(name, damaged(part, rng) if "sheets/" in name else part)
        return rebuilt.getvalue()
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4, 10])):
        start = rng.randrange(len(data) + 1)
        source = rng.randrange(len(data) + 1)
        pieces = [b"", rng.choice(PIECES), rng.choice(PIECES), data[source : source + 40]]
        data[start : start + rng.choice([0, 0, 1, 3, 12])] = rng.choice(pieces)
    return bytes(data)


def outcome(path, zone):
    with suppress(InputError):
        result = load(path, zone=zone)
        return result.points, result.records, result.counts, sorted(result.lines)
    return None


def fuzz(seed, count, path):
    """A damaged file loads with every row accounted for, or is refused; and pandas agrees."""
    rng = random.Random(seed)
    loaded = 0
    for _ in range(count):
        sample = rng.choice(SAMPLES)
        content = damaged(sample.encode() if isinstance(sample, str) else sample, rng)
        zone = rng.choice(["UTC", "Europe/Madrid"])
        path.write_bytes(content)
        try:
            by_lines = outcome(path, zone)
            with patch("ingest._files.delimited.PANDAS_FROM", 1):
                assert outcome(path, zone) == by_lines
        except Exception as error:
            error.add_note(repr(content))
            raise
        loaded += by_lines is not None
    return loaded


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        seed, count = map(int, sys.argv[1:])
        print(fuzz(seed, count, Path(folder, "fuzz.csv")), "of", count, "damaged files loaded")
