import csv
from datetime import UTC, datetime
from unittest.mock import patch
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest._fields import parse_time
from ingest._files import delimited, spill
from ingest.events import SECOND
from tests.files.fuzz import fuzz
from tests.files.reading import as_csv, load

START = 1_790_000_000
numbers = st.floats(-1e12, 1e12) | st.integers(-5, 5) | st.decimals(-99, 99, places=2).map(float)
cells = numbers | st.sampled_from(["", "Bad", "two\nlines", "NaN"])
tables = st.lists(
    st.tuples(st.integers(START, START + 12), st.sampled_from(["A", "B, b"]), cells, numbers),
    min_size=1,
    max_size=40,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "pump.csv"


@given(tables, st.sampled_from([30, 200, 9999]), st.booleans(), st.booleans())
def test_readings_equal_a_plain_model_however_they_are_batched(path, rows, block, pandas, quoted):
    """The model reads each row once, in order, so no row depends on a later one."""
    expected, duplicates = {}, 0
    for time, asset, *values in rows:
        before = len(expected)
        for signal, value in zip("xy", values, strict=True):
            if not isinstance(value, str):
                expected.setdefault((asset, signal, time * SECOND), value)
        duplicates += len(expected) == before
    quoting = csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL
    path.write_text(as_csv([["time", "asset", "x", "y"], *rows], quoting=quoting))
    with (
        patch.multiple(delimited, BLOCK_CHARACTERS=block, PANDAS_FROM=1 if pandas else 1 << 30),
        patch.multiple(spill, SLICE_VALUES=8, _STRIDE=2),
    ):
        result = load(path)
    assert result.points == expected
    assert result.counts == (len(rows) - duplicates, duplicates, 0)


@given(
    st.datetimes(datetime(1974, 1, 1), datetime(2060, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.sampled_from(["UTC", "America/New_York", "Asia/Kolkata", "Pacific/Apia"]),
    st.sampled_from(["local", "offset", "s", "ms"]),
)
def test_a_time_in_a_file_is_that_time_in_a_message(path, moment, zone, form):
    local = moment.astimezone(ZoneInfo(zone))
    text = {
        "local": local.replace(tzinfo=None).isoformat(),
        "offset": local.isoformat(),
        "s": f"{moment.timestamp():.3f}",
        "ms": f"{moment.timestamp() * 1000:.0f}",
    }[form]
    path.write_text(f"time,x\n{text},1\n")
    assert load(path, zone=zone).times == [parse_time(text, ZoneInfo(zone))]


@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]))
def test_any_grouping_of_thousands_gives_the_number(path, number, marks):
    text = f"{number:,}".translate(str.maketrans(",.", marks))
    path.write_text(f"time\tx\n2026-03-01\t{text}\n", encoding="utf-8")
    assert load(path).values == [float(number)]


def test_damaged_files_load_or_are_refused(path):
    assert 75 < fuzz(seed=1, count=200, path=path) < 200
