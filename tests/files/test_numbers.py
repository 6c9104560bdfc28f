import pytest

from ingest.events import InputError


def column(*cells, separator=";"):
    rows = (f'2026-03-01 08:{i // 60:02}:{i % 60:02}{separator}"{c}"' for i, c in enumerate(cells))
    return f"time{separator}x\n" + "\n".join(rows)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1'234.5", 1234.5),
        ("0.125", 0.125),
        (",5", 0.5),
        ("1,5E-3", 0.0015),
        ("1.250e3", 1250),
        ("−2", -2),
        ("2,50-", -2.5),
        ("($12.50)", -12.5),
        ("12,5 €", 12.5),
        ("61 ℃", 61),
        ("１２", 12),
        ("TRUE", 1),
    ],
)
def test_spellings(read, text, value):
    assert read(column(text)).values == [value]


@pytest.mark.parametrize(
    "text",
    ["1_000", "88B", "1,23,4", "1.2.3", "12 34", "inf", "1e999", "0x1F", "--5", "#DIV/0!", "."],
)
def test_what_is_no_number_is_named(read, text):
    result = read(column("7", text))
    assert (result.values, result.lines, result.counts) == ([7], [3], (1, 0, 1))


@pytest.mark.parametrize(("text", "separator"), [("1,250", ","), ("1,250", "\t"), ("1.250", ";")])
def test_a_number_that_could_be_either_stops_the_file(read, text, separator):
    content = column("7", text, separator=separator)
    with pytest.raises(InputError, match=r"pump\.csv:3: .*--decimal"):
        read(content)
    both = [read(content, decimal=mark).values[1] for mark in ("point", "comma")]
    assert both == ([1250, 1.25] if "," in text else [1.25, 1250])


def test_evidence_far_down_settles_the_mark(read):
    assert read(column("1.250", *["7"] * 300, "2,5")).values[0] == 1250
    assert read(column("1.250", *["7"] * 300, "2.5")).values[0] == 1.25


def test_evidence_against_an_assumed_mark_stops_the_file(read):
    with pytest.raises(InputError, match="--decimal"):
        read(column("1.250", *["7"] * 300, "2,5", separator="\t"))


def test_an_asset_name_is_no_evidence(read):
    assert read("time;asset;x\n2026-03-01;10.1;2,125\n").values == [2.125]


def test_a_second_unit_is_refused(read):
    result = read(column("3 bar", "300 kPa", "4"))
    assert (result.values, result.lines) == ([3, 4], [3])
