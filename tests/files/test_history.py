import csv
from datetime import UTC

import pytest

from ingest._files import FileSettings, History
from ingest.events import SECOND, InputError
from tests.files.reading import at, load, points
from wearline._cli.file_options import DateOrders, file_settings

T0, T1 = at("2026-03-01 00:00"), at("2026-03-02 00:00")


def history(*paths, progress=None):
    return History(paths, FileSettings(), UTC, progress, print)


def test_files_add_signals_to_one_asset_and_rows_are_merged(save):
    wide = save("time,amps\n2026-03-02,2\n2026-03-01,1\n", "P.csv")
    long = save("time,asset,tag,value\n2026-03-01,P,temp,60\n2026-03-01,P,amps,9\n", "long.csv")
    with history(wide, long) as both:
        ((block,),) = both.blocks()
    assert (block.asset, block.signals, block.times.tolist()) == ("P", ("amps", "temp"), [T0, T1])
    assert str(block.values.tolist()) == "[[1.0, 60.0], [2.0, nan]]"
    assert (both.values, both.span) == (3, (T0, T1))
    assert both.reports[1].summary().endswith("1 loaded (1 values), 1 duplicate, 0 refused")
    assert "from line 3 on, differ" in both.reports[1].understood[-1]


def test_a_bad_value_does_not_cost_its_neighbours(read):
    result = read("time,a,b\n2026-03-01,oops,1\n\n2026-03-02,2,\n2026-03-03,,\n2026-03-04,5\n")
    assert result.points == {("pump", "b", T0): 1, ("pump", "a", T1): 2}
    assert (result.counts, sorted(result.lines)) == ((3, 0, 1), [2, 6])


def test_text_is_reported_once(read):
    wide = read("time,a,lot\n" + "".join(f"{1790000000 + i},1,K-{i}\n" for i in range(50)))
    assert (wide.rejected, len(wide.values)) == ([], 50)
    assert "text, which is not read: 'lot'" in wide.understood
    rows = (f"{1790000000 + i},a,1\n{1790000000 + i},lot,K-{i}\n" for i in range(50))
    long = read("time,signal,value\n" + "".join(rows))
    assert (long.lines, long.counts) == ([3], (50, 0, 50))


def test_bad_quality_is_never_a_reading(read):
    rows = "2026-03-01,a,1,{}\n2026-03-02,a,0,{}\n"
    for good, bad in [("Good", "Bad"), ("192", "0"), ("0", "2147483648"), ("true", "false")]:
        result = read("time,signal,value,quality\n" + rows.format(good, bad))
        assert (result.values, result.lines) == ([1], [3])


def test_an_unnamed_time_column_and_tag_numbers_as_names(read):
    result = read(",10-PT-1001,20-TI-07\n2026-03-01 00:00:00,1,2\n", ignore=("20-ti-07",))
    assert result.points == {("pump", "10-PT-1001", T0): 1}


def test_a_header_takes_the_spelling_of_a_known_signal(read):
    known = [("pump", "oil_temp"), ("another asset", "amps")]
    result = read("TIME,OIL TEMP,Amps\n2026-03-01,1,2\n", signals=known)
    assert {signal for _, signal, _ in result.points} == {"oil_temp", "Amps"}


def test_many_conflicting_values_are_a_complaint(read):
    rows = (f"{1790000000 + i},North,1\n{1790000000 + i},South,2\n" for i in range(30))
    result = read("time,Pump,a\n" + "".join(rows))
    assert "--map asset=" in result.rejected[0].reason


def test_slices_are_bounded_and_progress_only_rises(save, monkeypatch):
    monkeypatch.setattr("ingest._files.spill.SLICE_VALUES", 1024)
    paths = [
        save("time,a\n" + "".join(f"{1790000000 + i},{i}\n" for i in range(300)), f"{asset}.csv")
        for asset in range(30)
    ]
    fractions = []
    with history(*paths, progress=fractions.append) as many:
        slices = list(many.blocks())
    assert len(points(slices)) == 9000
    assert max(sum(block.values.size for block in blocks) for blocks in slices) <= 1024 + 30 * 256
    assert len(slices) > 1
    assert fractions == sorted(fractions)
    assert 0 < fractions[0] < fractions[-1] == 1


def test_signals_that_never_share_a_time_do_not_make_a_huge_block(save, monkeypatch):
    monkeypatch.setattr("ingest._files.series.MAX_SLICE_CELLS", 1000)
    path = save("time,signal,value\n" + "".join(f"{1790000000 + i},s{i},1\n" for i in range(200)))
    with history(path) as sparse:
        slices = list(sparse.blocks())
    assert max(block.values.size for (block,) in slices) <= 1000
    assert len(points(slices)) == 200


def test_series_are_bounded(read, monkeypatch):
    monkeypatch.setattr("ingest._files.series.MAX_SERIES", 5)
    with pytest.raises(InputError, match="more than 5 series"):
        read("time,asset,a\n" + "".join(f"2026-03-01,P{i},1\n" for i in range(6)))


def test_an_unclear_last_file_stops_everything_on_entering(save):
    good, unclear = save("time,a\n2026-03-01,1\n"), save("time,a\n01/02/2026,1\n", "b.csv")
    with pytest.raises(InputError, match=r"b\.csv:2"):
        history(good, unclear).__enter__()


def test_flags_are_laid_over_the_settings():
    base = FileSettings(map={"asset": "A", "time": "T"}, ignore=("x",), sheet="Data")
    assert file_settings(base, map=["asset=B=1"], ignore=["y"], date_order=DateOrders.dmy) == (
        FileSettings(
            map={"asset": "B=1", "time": "T"}, ignore=("x", "y"), sheet="Data", date_order="dmy"
        )
    )
    for flags in ({"map": ["asset"]}, {"types": ["PM06=broken"]}, {"encoding": "base64"}):
        with pytest.raises(InputError):
            file_settings(base, **flags)


@pytest.mark.parametrize(
    ("name", "delimiter"),
    [
        ("skab/other/4.csv", ";"),
        ("nab/machine_temperature_system_failure.csv", ","),
        ("ims_bearing/test1.csv", ","),
    ],
)
def test_public_sensor_data_loads_unedited_and_exactly(data, name, delimiter):
    path = data / name
    header, *rows = csv.reader(path.read_text().splitlines(), delimiter=delimiter)
    expected = {
        (path.stem, signal, at(row[0])): float(cell)
        for row in reversed(rows)
        for signal, cell in zip(header[1:], row[1:], strict=True)
    }
    result = load(path)
    assert (result.points, result.rejected) == (expected, [])
    assert result.span[1] - result.span[0] > 600 * SECOND
