import math

import pytest
from msgspec.structs import replace
from pytest import approx

from analytics._planning import AssetModel, LiveSystems, SystemSettings
from ingest.events import InputError
from wearline._toml import convert

# The fit of the slurry pump of Viveros and others (2016), just after its 24th repair.
PUMP = AssetModel(
    shape=2.0552, scale=1872.83, q=0.15719, kijima=1, virtual_age=3013.9, mean_repair_hours=8
)
STEADY = AssetModel(shape=1, scale=1000, mean_repair_hours=10)
COSTS = {"planned_cost": 3000, "failure_cost": 9000, "planned_downtime": 4}


def live(structure, **settings):
    table = {"structure": structure, **settings}
    return LiveSystems({"cooling": convert(table, SystemSettings, "wearline.toml")})


def assess(structure, horizon=100, **models):
    return live(structure).assess(models, horizon)["cooling"]


def test_risk_and_availability_follow_the_present_age():
    report = assess("A", 168, A=PUMP)
    assert report.risk == approx(0.2692, abs=1e-4)
    assert report.availability == approx(478.85 / (478.85 + 8), abs=1e-5)


def test_risk_rises_when_the_standby_is_down():
    covered = assess("standby(A, B)", A=STEADY, B=STEADY)
    assert covered.risk == approx(1 - 1.1 * math.exp(-0.1), rel=1e-4)
    assert covered.single_points == ()
    exposed = assess("standby(A, B)", A=STEADY, B=replace(STEADY, down=True))
    assert exposed.risk == approx(1 - math.exp(-0.1))
    assert (exposed.up, exposed.down, exposed.single_points) == (True, ("B",), ("A",))
    stopped = assess("standby(A, B)", A=AssetModel(down=True), B=AssetModel(down=True))
    assert (stopped.up, stopped.risk, stopped.single_points) == (False, 1, ())


def test_an_asset_without_a_fit_gives_a_bound_and_no_number():
    systems = live("series(A, standby(B, C))")
    assert systems.assets == {"A", "B", "C"}
    reports = systems.assess({"A": STEADY, "B": STEADY}, 100)
    report = reports["cooling"]
    assert (report.risk, report.availability, report.unfitted) == (None, None, ("C",))
    assert report.risk_at_least == approx(1 - math.exp(-0.1))
    [row] = systems.results(reports, 7)
    assert (row.measurement, row.tags, row.time) == ("system", {"system": "cooling"}, 7)
    assert row.fields["up"] == 1.0 and not {"risk", "availability"} & row.fields.keys()


def test_availability_needs_repair_times():
    report = assess("A", A=replace(STEADY, mean_repair_hours=None))
    assert (report.availability, report.without_repair_time) == (None, ("A",))
    assert report.risk == approx(1 - math.exp(-0.1))


def test_extreme_fits_do_not_stop_the_service():
    worn = AssetModel(shape=200, scale=10, q=1, virtual_age=1e6, mean_repair_hours=1)
    assert assess("A", A=worn).risk == 1
    assert assess("A", A=AssetModel(shape=0.01, scale=10)).unfitted == ("A",)


@pytest.mark.parametrize(
    ("asset", "down", "sentence"),
    [
        ("A", {"B"}, "B is down, so cooling stops if A fails."),
        ("A", {"B", "D"}, "B is down, so cooling stops if A fails."),
        ("F", {"D", "E"}, "D, E are down, so cooling stops if F fails."),
        ("A", set(), None),
        ("A", {"D"}, None),
        ("C", {"B"}, None),
        ("A", {"A", "B"}, None),
        ("A", {"B", "C"}, None),
        ("elsewhere", {"B"}, None),
    ],
)
def test_exposure(asset, down, sentence):
    said = live("series(standby(A, B), C, parallel(D, E, F))").exposure(asset, down)
    assert (said and said.template.format(**said.values)) == sentence


def test_exposure_names_a_whole_spare_train():
    said = live("parallel(A, series(B, C))").exposure("A", {"B", "C"})
    assert said.values["standbys"] == "B, C"


def test_recommendation():
    systems = live("series(A, B)", costs={"A": COSTS})
    assert systems.recommendation("B", PUMP).verdict == "needs costs"
    assert systems.recommendation("A", AssetModel()).verdict == "needs a fit"
    steady = systems.recommendation("A", STEADY)
    assert (steady.verdict, steady.saving_per_year) == ("run to failure", 0)
    worn = systems.recommendation("A", replace(PUMP, q=1, mean_repair_hours=None))
    assert worn.verdict == "interval" and worn.availability is None and worn.saving_per_year > 0
    assert worn.interval_hours == approx(1872.83 * (1 / 3 / 1.0552) ** (1 / 2.0552), rel=0.005)


def test_mistakes_in_the_settings():
    with pytest.raises(InputError, match="structure, character 10"):
        live("series(A B)")
    with pytest.raises(InputError, match="'P101' is not in the structure; did you mean 'P-101'"):
        live("P-101", costs={"P101": COSTS})
    tables = {
        name: convert({"structure": "A", "costs": {"A": costs}}, SystemSettings, "")
        for name, costs in (("one", COSTS), ("two", COSTS | {"planned_cost": 1}))
    }
    with pytest.raises(InputError, match="other costs"):
        LiveSystems(tables)
