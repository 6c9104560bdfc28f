from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ingest.events import HOUR, SECOND, InputError, from_datetime
from tests.files.reading import at


def series(*times):
    return "time;x\n" + "".join(f"{time};{i}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-21T14:30:00Z",
        "2026-03-21 20:00+05:30",
        "2026-03-21T09:30:00.000-0500",
        "2026-03-21 14:30:00 UTC",
        "2026/3/21 14:30",
        "2026.03.21 14.30.00",
        "21/03/2026 14:30",
        "21.03.26 14:30",
        "3/21/26 2:30 PM",
        "3/21/2026 2:30\u202fPM",
        "21/3/2026, 2:30:00 p. m.",
        "21-MAR-26 14:30",
        "21 de marzo de 2026 14:30",
        "Sat, 21 Mar 2026 14:30:00 GMT",
        "March 21, 2026 2:30 pm",
        "20260321T143000",
        "20260321143000",
        "46102.604167",
        "46102,6041666667",
        "1774103400",
        "1774103400000",
        "1774103400000000000",
        "1.7741034e+18",
    ],
)
def test_spellings(read, text):
    assert read(series(text)).times == [at("2026-03-21 14:30")]


def test_nanoseconds_survive(read):
    assert read(series("2026-03-21T14:30:00.123456789Z")).times[0] % SECOND == 123456789


@pytest.mark.parametrize(
    "text", ["2026-02-30", "2026-03-01 25:00", "31/31/2026", "soon", "7", "", "2999-01-01", "08:00"]
)
def test_a_bad_time_costs_only_its_row(read, text):
    result = read(series("2026-03-01", text, "2026-03-02"))
    assert (result.values, result.lines) == ([0, 2], [3])


def test_day_or_month_is_never_guessed(read):
    content = series("01/01/2026", "01/02/2026")
    with pytest.raises(InputError, match=r"pump\.csv:3: '01/02/2026'.*--date-order"):
        read(content)
    assert read(content, date_order="dmy").times[1] == at("2026-02-01 00:00")
    assert read(content, date_order="mdy").times[1] == at("2026-01-02 00:00")


def test_a_short_year_between_dashes_could_be_first(read):
    with pytest.raises(InputError, match="--date-order ymd"):
        read(series("26-03-21"))
    assert read(series("26-03-21"), date_order="ymd").times == [at("2026-03-21 00:00")]


def test_a_date_far_down_or_in_another_column_settles_the_order(read, monkeypatch):
    monkeypatch.setattr("ingest._files.delimited.BLOCK_CHARACTERS", 100)
    result = read(series(*["01/02/2026"] * 50, "01/13/2026"))
    assert result.times[0] == at("2026-01-02 00:00")
    orders = read("asset,type,opened,closed\nP,PM01,01/02/2026,13/02/2026\n")
    assert orders.records[0].opened == at("2026-02-01 00:00")


def test_both_orders_in_one_file_stop_it(read):
    with pytest.raises(InputError, match=r":2: '13/01/2026'.*line 3: '01/13/2026'"):
        read(series("13/01/2026", "01/13/2026"))


def test_date_and_time_in_two_columns(read):
    result = read("Date,Time,x\n21/03/2026,14:30:00,1\n21/03/2026,24:00:00,2\n")
    assert result.times == [at("2026-03-21 14:30"), at("2026-03-22 00:00")]


@pytest.mark.parametrize(("title", "hour"), [("time", 7), ("Time (UTC)", 8), ("At GMT-05:00", 13)])
def test_a_zone_in_the_header_overrules_the_setting(read, title, hour):
    result = read(f"{title},x\n2026-03-01 08:00,1\n", zone="Europe/Madrid")
    assert result.times == [at(f"2026-03-01 {hour:02}:00")]


def test_a_bad_first_row_is_not_taken_for_units(read):
    assert read("time,x\nsoon,tbd\n2026-03-01,2\n").lines == [2]


def test_elapsed_seconds_never_turn_into_excel_dates(read):
    assert read(series(0, 3600, 46800)).times == [0, HOUR, 13 * HOUR]


def test_a_column_with_no_times_stops_the_file(read):
    with pytest.raises(InputError, match="--map time="):
        read(series(*["08:00"] * 30))


@pytest.mark.parametrize("zone", ["Europe/Madrid", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_keeps_both_passes(read, zone, minutes, step):
    day = (
        datetime(2026, 10, 24, tzinfo=UTC) if "Madrid" in zone else datetime(2026, 4, 4, tzinfo=UTC)
    )
    instants = [day + timedelta(minutes=m) for m in range(0, 48 * 60, minutes)]
    offsets = {instant.astimezone(ZoneInfo(zone)).utcoffset() for instant in instants}
    assert len(offsets) == 2
    rows = [
        f"{instant.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{asset},{i}\n"
        for i, instant in enumerate(instants)
        for asset in "AB"
    ]
    result = read("time,asset,x\n" + "".join(rows[::step]), zone=zone)
    expected = {(a, "x", from_datetime(t)): i for i, t in enumerate(instants) for a in "AB"}
    if (zone, minutes) == ("Australia/Lord_Howe", 60):
        # Its clock goes back half an hour, so hourly rows show no repeat.
        assert len(result.points) == len(expected)
    else:
        assert result.points == expected


def test_rows_with_other_signals_in_the_repeated_hour_are_one_row(read):
    result = read("time,a,b\n2026-10-25 02:30,1,\n2026-10-25 02:30,,2\n", zone="Europe/Madrid")
    assert result.times == [at("2026-10-25 00:30")]


def test_the_missing_hour_is_refused(read):
    times = ("2026-03-29 01:30", "2026-03-29 02:30", "2026-03-29 03:30")
    result = read(series(*times), zone="Europe/Madrid")
    assert result.times == [at("2026-03-29 00:30"), at("2026-03-29 01:30")]
    assert result.lines == [3]
    assert "never happened in Europe/Madrid" in result.rejected[0].reason


def test_a_day_without_a_midnight_still_happens(read):
    assert read(series("2026-09-06"), zone="America/Santiago").times == [at("2026-09-06 04:00")]
