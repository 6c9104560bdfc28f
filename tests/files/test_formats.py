"""A file as people really save it gives the same result as a clean one."""

import csv
import gzip
import io
import json
import zipfile
from datetime import datetime, time, timedelta

import pytest

from ingest._files import FileSettings, open_table, read_text, workbook
from ingest.events import InputError
from tests.files.reading import as_csv, as_xlsx, at, load

ROWS = [
    ["time", "asset", "presión", "speed"],
    ["2026-03-01 08:00:00", "Cañón", "2.5", "1480.25"],
    ["2026-03-21 14:30:00", "P-2", "-0.75", "61"],
]
CLEAN = as_csv(ROWS)
HEADER, FIRST, SECOND = CLEAN.splitlines(keepends=True)
EXPECTED = {
    ("Cañón", "presión", at("2026-03-01 08:00")): 2.5,
    ("Cañón", "speed", at("2026-03-01 08:00")): 1480.25,
    ("P-2", "presión", at("2026-03-21 14:30")): -0.75,
    ("P-2", "speed", at("2026-03-21 14:30")): 61.0,
}
TYPED = [ROWS[0], *([datetime.fromisoformat(t), a, float(p), float(s)] for t, a, p, s in ROWS[1:])]
SEMICOLONS = as_csv(ROWS, delimiter=";").replace(".", ",")
OBJECTS = [json.dumps(dict(zip(ROWS[0], row, strict=True))) for row in ROWS[1:]]

SAVED = {
    "clean": CLEAN,
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "a stray Windows byte": CLEAN.encode().replace("ñ".encode(), b"\xf1"),
    "separate accents": CLEAN.replace("ñ", "n\u0303").replace("ó", "o\u0301"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "Excel's Unicode text": as_csv(ROWS, delimiter="\t").encode("utf-16"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1480", "1.480"),
    "thousands spaces": SEMICOLONS.replace("1480", "1\xa0480"),
    "thousands commas": CLEAN.replace("1480.25", '"1,480.25"'),
    "all quoted": as_csv(ROWS, quoting=csv.QUOTE_ALL),
    "spaces": CLEAN.replace(",", " , "),
    "separator line": "sep=;\n" + SEMICOLONS,
    "title": "Pump report,,,\n,,,\n" + CLEAN,
    "details": "Date;2026-03-30\nAsset;all\n\n" + SEMICOLONS,
    "group names": "Where,,What,\n" + CLEAN,
    "units": HEADER + ",,bar,1/min\n" + FIRST + SECOND,
    "totals": CLEAN + "Total,,1.75,1541.25\n",
    "empty rows": HEADER + "\n" + FIRST + "   \n,,,\n" + SECOND + "\n\n",
    "two files joined": HEADER + FIRST + HEADER + SECOND,
    "separator after each row": HEADER + (FIRST + SECOND).replace("\n", ",\n"),
    "separator after the header": HEADER.replace("\n", ",\n") + FIRST + SECOND,
    "header spelling": CLEAN.replace("time,asset", " Time Stamp ,ASSET_ID"),
    "remarks": as_csv([*row, text] for row, text in zip(ROWS, ["Note", "ok", "no"], strict=True)),
    "row numbers": as_csv([i or "", *row] for i, row in enumerate(ROWS)),
    "reversed columns": as_csv(row[::-1] for row in ROWS),
    "SAP list": "-----\n" + "".join(f"|{'|'.join(row)}|\n|-----|\n" for row in ROWS),
    "long": as_csv(
        [["time", "asset", "signal", "value"]]
        + [[row[0], row[1], ROWS[0][c], row[c]] for c in (3, 2) for row in ROWS[1:]]
    ),
    "JSON Lines": "\n".join(OBJECTS),
    "JSON array": "[\n" + ",\n".join(OBJECTS) + "\n]",
    "workbook": as_xlsx(Data=TYPED),
    "workbook of text": as_xlsx(Data=ROWS),
    "workbook with notes": as_xlsx(Notes=[["From the historian"]], Data=[["Pumps"], [], *TYPED]),
    "workbook with margin": as_xlsx(Data=[[None, *row] for row in TYPED]),
}


@pytest.mark.parametrize("how", SAVED)
def test_same_result_as_the_clean_file(read, how):
    result = read(SAVED[how])
    assert result.points == EXPECTED
    assert result.rejected == []


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Насос", "cp1251"),
        ("水泵一号", "gbk"),
        ("ポンプ", "cp932"),
        ("Młyn", "cp1250"),
        ("Cañón", "cp850"),
    ],
)
def test_another_code_page_is_asked_for(read, name, code):
    content = f"time,asset,amps\n2026-03-01,{name},1\n".encode(code)
    with pytest.raises(InputError, match=r"pump\.csv:2: .*--encoding"):
        read(content)
    assert read(content, encoding=code).points == {(name, "amps", at("2026-03-01 00:00")): 1}


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_open_as_windows_saves_them(save, code):
    assert read_text(save('# 80 °C\r\na = "é"\r\n'.encode(code))) == '# 80 °C\na = "é"\n'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"save it as \.xlsx"),
        (gzip.compress(CLEAN.encode(), mtime=0), "unpack it"),
        (SAVED["workbook"][:900], "damaged"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (FIRST + SECOND, "no row of column names"),
        ('{"time": 1,\n"a": 2}', "JSON Lines"),
        (CLEAN + "x" * (3 << 20), "line longer than"),
        (",".join(f"s{i}" for i in range(20_000)), "more than 16,384 columns"),
        ("time,a,a\n2026-03-01,1,2\n", "2 columns named 'a'"),
        (f"time,{'n' * 300}\n2026-03-01,1\n", "longer than 256"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_an_unusable_file_gets_one_clear_message(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_a_workbook_that_unpacks_too_large_is_refused_unopened(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_RESIDENT_BYTES", 1 << 20)
    content = io.BytesIO(SAVED["workbook"])
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", " " * (2 << 20))
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(content.getvalue())


def test_two_sheets_of_data_need_a_choice(read):
    content = as_xlsx(North=TYPED[:2], South=[TYPED[0], TYPED[2]])
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        read(content)
    assert read(content, sheet="south").values == [-0.75, 61]


def test_excel_durations_are_hours(read):
    day = datetime.fromisoformat("2026-03-01")
    rows = [["P-1", "PM01", day, hours] for hours in (time(3, 30), timedelta(hours=26.25), 2.125)]
    result = read(as_xlsx(Orders=[["asset", "type", "opened", "labor_hours"], *rows]))
    assert [order.labor_hours for order in result.records] == [3.5, 26.25, 2.125]


def test_a_broken_json_line_costs_only_itself(read):
    deep = '{"time": 1790000002, "a": ' + "[" * 50_000 + "]" * 50_000 + "}"
    result = read(
        f'{{"time": 1790000000, "a": NaN, "b": 1}}\n{{"ti\n{deep}\n'
        f'{{"time": 1790000001, "c": true}}'
    )
    assert result.points == {
        ("pump", "b", 1790000000 * 10**9): 1,
        ("pump", "c", 1790000001 * 10**9): 1,
    }
    assert result.lines == [2, 3]


def test_a_table_gives_typed_cells_by_physical_line(save):
    path = save('Fan lives\n\nHours;Event\n1.250,5;"failed\nin use"\n\n3:30;censored\n7\n')
    table = open_table(path, FileSettings())
    first, second, third = table.rows()
    hours = table.find("time", "hours")
    assert table.header == ("Hours", "Event")
    assert (first.line, table.number(first, hours), table.text(first, 1)) == (
        4,
        1250.5,
        "failed\nin use",
    )
    assert (second.line, table.number(second, hours, hours=True)) == (7, 3.5)
    assert (third.line, third.problem) == (8, "the row has 1 cells where the header has 2")
