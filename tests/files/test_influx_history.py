import json
import re
import urllib.parse
import urllib.request

import pytest

from ingest import _influx_history
from ingest._influx_history import InfluxHistory
from ingest.events import DAY, SECOND, InputError
from tests.files.reading import points
from tests.support.servers import InfluxDB

T0 = 1_790_000_000 * SECOND
# Seven series share each time, so pages end in the middle of one; two are far from the rest.
TIMES = [SECOND, *(T0 + i for i in range(40)), T0 + 900 * DAY]
OWN = {(f"P{a}", "amps", time): a + i / 4 for a in range(7) for i, time in enumerate(TIMES)}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb"), "max-row-limit = 50") as server:
        server.write(
            "\n".join(f"reading,asset={a},signal={s} value={v} {t}" for (a, s, t), v in OWN.items())
            + f"""
fan,unit=7,host=old amps=12.5,starts=31i,on=true,lot="K-88" {T0}
fan,unit=7,host=new amps=13 {T0 + 1}
fan,host=new amps=1 {T0 + 1}
vib,machine=M,end=DE rms=1 {T0}
vib,machine=M,end=NDE rms=2 {T0}
x";\\ DROP\\ DATABASE\\ "wearline,pump\\ "id"=A v=3 {T0}"""
        )
        yield server


@pytest.fixture
def query(server):
    def query(text):
        form = urllib.parse.urlencode({"db": "wearline", "q": text, "epoch": "ns"})
        with urllib.request.urlopen(f"{server.url}/query?{form}", timeout=60) as reply:
            return json.load(reply)

    return query


@pytest.mark.parametrize("page", [3, 7, 20, 50, 100_000])
def test_no_page_boundary_or_row_limit_loses_or_repeats_a_point(query, monkeypatch, page):
    monkeypatch.setattr(_influx_history, "PAGE_VALUES", page)
    fractions = []
    history = InfluxHistory(query, progress=fractions.append)
    assert points(history.blocks()) == OWN
    assert history.values == len(OWN)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_a_period(query):
    found = points(InfluxHistory(query, start=T0 + 1, end=T0 + 3).blocks())
    assert found == {key: value for key, value in OWN.items() if key[2] in (T0 + 1, T0 + 2)}
    assert list(InfluxHistory(query, start=T0 - DAY, end=T0).blocks()) == []


def test_a_measurement_with_many_fields(query):
    history = InfluxHistory(query, "fan")
    assert points(history.blocks()) == {
        ("7", "amps", T0): 12.5,
        ("7", "starts", T0): 31,
        ("7", "on", T0): 1,
        ("7", "amps", T0 + 1): 13,
    }
    assert history.skipped == 1
    assert "asset: the tag 'unit'" in history.understood


def test_two_sensors_never_become_one_signal(query):
    with pytest.raises(InputError, match='--signal-tag "end"'):
        list(InfluxHistory(query, "vib").blocks())
    found = points(InfluxHistory(query, "vib", signal_tags=["end"]).blocks())
    assert found == {("M", "DE.rms", T0): 1, ("M", "NDE.rms", T0): 2}


def test_names_stay_text(query):
    name = 'x"; DROP DATABASE "wearline'
    with pytest.raises(InputError, match="--asset-tag"):
        list(InfluxHistory(query, name).blocks())
    assert points(InfluxHistory(query, name, 'pump "id"').blocks()) == {("A", "v", T0): 3}
    with pytest.raises(InputError, match=r"choose one of 'fan'.*--measurement"):
        InfluxHistory(query, 'fan\\"\n')


def test_the_file_limit_of_influxdb_3(query):
    """Version 3 cannot be installed, so its limit is scripted in front of the real version 1."""

    def limited(text):
        if period := re.search(r"time >= (\S+) AND time < (\S+)", text):
            start, end = map(int, period.groups())
            if min(end, T0 + 30 * DAY) - max(start, T0 - 30 * DAY) > 3 * DAY:
                return {
                    "results": [{"error": "Query would exceed file limit of 432 parquet files"}]
                }
        return query(text)

    assert points(InfluxHistory(limited).blocks()) == OWN
