import numpy as np
import pytest
from pytest import approx

from analytics._life.fitting import LIFE_FAMILIES, fit_life
from analytics._life.lives import Lives
from analytics._repair.grp import fit_repairs
from analytics._repair.history import History
from tests.life.cases import PUMP
from tests.support.cli import cli

FAILURES = (310, 520, 640, 880)
LIVES = "time,event,count\n" + "".join(f"{t},failure,1\n" for t in FAILURES) + "1000,censored,60\n"
REPAIRS = "asset,time,event\n" + "".join(f"P-1,{t:.2f},failure\n" for t in np.cumsum(PUMP.runs))
WEIBULL = approx(1.699, abs=5e-4)
KIJIMA = approx(0.15719, abs=5e-6)


@pytest.fixture
def fit(tmp_path):
    def run(content, *options, as_json=True):
        path = content
        if isinstance(content, str):
            path = tmp_path / "data.csv"
            path.write_text(content, encoding="utf-8")
        return cli("fit", path, *options, *["--json"] * as_json)

    return run


@pytest.mark.parametrize("options", [(), ("--model", "weibull")])
def test_life_data(fit, options):
    report = fit(LIVES, *options).json
    assert (report["shape"], report["scale"]) == (WEIBULL, approx(5008, abs=0.5))
    assert report["log_likelihood"] == approx(-42.1344, abs=1e-4)
    assert report["b10"]["value"] == approx(1331, abs=0.5)
    assert {each["model"] for each in report["alternatives"]} == set(LIFE_FAMILIES)


@pytest.mark.parametrize("options", [(), ("--model", "grp")])
def test_repair_data(fit, options):
    report = fit(REPAIRS, "--horizon", 168, *options).json
    assert (report["shape"], report["scale"]) == approx((2.0552, 1872.83), rel=1e-5)
    assert (report["q"], report["log_likelihood"]) == (KIJIMA, approx(-181.2399, abs=5e-5))
    assert report["assets"]["P-1"]["failure_probability"]["value"] == approx(0.2692, abs=5e-5)
    assert len(report["choice"]["candidates"]) == 6


@pytest.mark.parametrize(
    ("content", "model"),
    [(LIVES, model) for model in LIFE_FAMILIES]
    + [(REPAIRS, model) for model in ("kijima2", "renewal", "hpp", "power-law", "log-linear")],
    ids=lambda value: value[:11],
)
def test_every_model_reports_in_json_and_in_text(fit, content, model):
    report = fit(content, "--model", model).json
    assert report["model"] == model
    assert f"{report['log_likelihood']:.4f}" in fit(content, "--model", model, as_json=False).out


def test_best_takes_the_lowest_aicc_and_a_weak_q_above_one_is_disclosed(fit):
    assert fit(REPAIRS, "--model", "best").json["model"] == "power-law"
    assert fit(LIVES, "--model", "best").json["model"] == "exponential"
    report = fit(REPAIRS, "--model", "kijima2").json
    assert (report["q"], report["unrestricted"]["q"]) == approx((1, 1.3007), abs=1e-4)


def test_few_failures_are_said_first_and_earn_few_digits(fit):
    text = fit(LIVES, as_json=False).out
    assert text.index("Too few failures") < text.index("shape")
    assert "5,000" in text
    assert "5,008" not in text
    assert not fit(LIVES).json["enough_failures"]
    assert fit(REPAIRS).json["enough_failures"]


def test_a_group_with_no_estimate_leaves_the_other(fit):
    rows = ["A,200,failure,3", *(f"B,{row}" for row in LIVES.splitlines()[1:])]
    content = "asset type,time,event,count\n" + "\n".join(rows)
    report = fit(content).json
    assert report["groups"]["A"] is None
    assert "same age" in report["not_estimable"]["group A"]
    assert report["groups"]["B"]["parameters"]["shape"]["value"] == WEIBULL
    assert report["log_rank"]["p_value"] < 0.001
    assert "not estimable" in fit(content, as_json=False).out


def test_an_asset_borrows_from_the_pool_when_its_group_has_few_failures(fit):
    pumps = REPAIRS.replace("asset,", "group,asset,").replace("P-1", "pump,P-1")
    report = fit(pumps + "fan,F-1,900,failure\n").json
    assert report["groups"]["fan"] is None
    assert report["groups"]["pump"]["parameters"]["q"]["value"] == KIJIMA
    assert [asset["group"] for asset in report["assets"].values()] == [None, "pump"]


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("-168,failure,1", "negative"),
        ("0,failure,1", "no time"),
        ("soon,failure,1", "not a number"),
        (",failure,1", "missing"),
        ("90,,1", "missing"),
        ("1e300,censored,1", "out of range"),
        ("90,failure,1.5", "whole number"),
        ("90,failure", "2 cells"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_are_fitted(fit, row, why):
    outcome = fit(LIVES + row)
    assert outcome.json["shape"] == WEIBULL
    assert [refusal["line"] for refusal in outcome.json["rejected"]] == [7]
    assert "data.csv:7" in outcome.err
    assert why in outcome.err


def test_a_unit_that_failed_before_it_was_installed_is_named(fit):
    outcome = fit(
        "serial,installed,failed\na,2026-01-01,2026-01-31\nb,2026-04-10,2026-04-03\n"
        "c,2026-02-01,2026-02-13\nd,2026-03-01,2026-04-20\n"
    )
    assert "data.csv:3: row refused: it ended on 2026-04-03, before" in outcome.err
    assert outcome.json["scale"] == approx(fit_life(Lives.of([30, 12, 50])).distribution.scale)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (LIVES.replace("time", "Hours").replace("failure", "Fail").replace("cens", "Cens"), ()),
        (LIVES.replace("failure", "F").replace("censored", "S").replace(",", ";"), ()),
        (LIVES.replace("failure", "1").replace("censored", "0"), ()),
        (LIVES.replace("failure", "0").replace("censored", "1").replace("event", "censored"), ()),
        (LIVES.replace("time", "Reading"), ("--map", "time=Reading")),
        (LIVES.replace("failure", "-1"), ("--event", "-1=failure")),
    ],
    ids=["words", "letters", "ones", "censored ones", "map", "event"],
)
def test_other_spellings_give_the_same_fit(fit, content, options):
    assert fit(content, *options).json["shape"] == WEIBULL


def test_censoring_and_truncation_columns(fit):
    report = fit(
        "time,event,last_ok,entry\n9,left,,\n14,failure,5,2\n12,failure,,\n20,censored,,6\n"
    ).json
    lives = Lives.between([0, 5, 12, 20], [9, 14, 12, np.inf], [0, 2, 0, 6])
    assert report["log_likelihood"] == approx(fit_life(lives).log_likelihood)


def test_times_between_failures_and_rows_in_any_order(fit):
    assert fit("tbf\n" + "\n".join(map(str, PUMP.runs))).json["q"] == KIJIMA
    header, *rows = REPAIRS.splitlines()
    shuffled = fit("\n".join([header, *rows[::2], *rows[1::2]]))
    assert shuffled.json["q"] == KIJIMA
    assert "out of order" in shuffled.err


def test_a_renewal_starts_a_new_history_and_downtime_gives_availability(fit):
    report = fit(
        "asset,hours,event,repair_time,wait_time\nA,100,start,,\nA,300,failure,4,10\n"
        "A,350,preventive,8,\nA,420,failure,2,\nA,500,renewed,12,\nA,790,failure,9,20\n"
        "A,1000,censored,,\n",
        *("--model", "power-law"),
    ).json
    expected = fit_repairs([History((200, 120), 80, 100), History((290,), 210)], "power-law")
    assert report["log_likelihood"] == approx(expected.log_likelihood)
    assert report["assets"]["A"]["virtual_age"]["value"] == 500
    assert list(report["availability"].values()) == approx([900 / 915, 900 / 935, 900 / 965])
    assert report["repair_time"]["repairs"] == 3


def test_repair_times_alone(fit):
    report = fit("repair_time\n1\n2\n4\n8\n16\n").json
    assert report["repair_time"]["median"]["value"] == approx(4)


def test_hours_of_repair_are_not_added_to_miles(fit):
    report = fit("miles,repair_hours\n900,2\n1500,3\n2100,7\n").json
    assert report["availability"] is None
    assert "miles" in report["not_estimable"]["availability"]


@pytest.mark.parametrize(
    ("content", "options", "why"),
    [
        ("time,event\n200,failure\n200,failure\n200,failure\n", (), "no finite estimate"),
        ("time,event\n200,censored\n", (), "not enough failures"),
        ("asset,time,event\nA,5,failure\nA,9,failure\n", (), "not enough failures"),
        ("time,event\n", (), "no rows"),
        ("id,asset,type,opened\nWO-1,P-1,corrective,2026-01-01\n", (), "wearline replay"),
        ("time,asset,event\n2026-01-01,P-1,failure\n", (), "wearline replay"),
        ("wear,event\n5,failure\n", (), "--map time="),
        ("time,result\n5,broke\n9,fine\n", (), "--map event="),
        (LIVES + "70,removed,1\n", (), "'removed' (line 7)"),
        (LIVES + "70,replaced,1\n", (), "--event WORD=MEANING"),
        ("installed,failed\n2026-01-01,2026-01-31\n2026-01-01,\n", (), "no end date"),
        (REPAIRS + "P-1,400,censored\n", (), "after its records end"),
        (LIVES, ("--model", "grp"), "--model weibull"),
        (LIVES, ("--model", "weibul"), "choose from"),
        (LIVES, ("--map", "age=time"), "not a field"),
        (LIVES, ("--map", "count=Units"), "no column 'Units'"),
        (LIVES, ("--event", "x=broken"), "needs a word"),
        (LIVES, ("--horizon", "nan"), "above zero"),
        (LIVES, ("--plot", "out.doc"), ".png"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_what_cannot_be_fitted_exits_2_and_says_why(fit, content, options, why):
    outcome = fit(content, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert why in outcome.err


@pytest.mark.parametrize(
    ("content", "legend"), [(LIVES, "Weibull fit"), (REPAIRS, "Expected: Kijima I")], ids=[0, 1]
)
def test_plots_keep_plant_text_as_text(fit, tmp_path, content, legend):
    outcome = fit(content.replace("time", r"time ($\x$)"), "--plot", tmp_path / "plot.svg")
    assert outcome.status == 0
    drawing = (tmp_path / "plot.svg").read_text()
    assert legend in drawing
    assert r"$\x$" in drawing


def test_a_plot_that_cannot_be_written(fit, tmp_path):
    outcome = fit(LIVES, "--plot", tmp_path / "missing" / "plot.svg")
    assert outcome.status == 2
    assert "cannot write" in outcome.err


@pytest.mark.parametrize(
    ("name", "failures", "shape"),
    [
        ("life_data/bearingcage.csv", 6, 2.0353),
        ("life_data/fan.csv", 12, 1.0584),
        ("life_data/shockabsorber.csv", 11, 3.1605),
        ("repairable/halfbeak.csv", 71, 3.1157),
        ("repairable/truck_data.txt", 129, 1.3291),
        ("repairable/valveseat.csv", 48, 1.3325),
    ],
)
def test_public_files_load_as_they_are(fit, data, name, failures, shape):
    report = fit(data / name).json
    assert (report["failures"], report["rejected"]) == (failures, [])
    assert report["shape"] == approx(shape, abs=1e-4)


def test_public_files_that_need_more(fit, data):
    engines = data / "repairable/OREngines.csv"
    assert "--event WORD=MEANING" in fit(engines).err
    assert fit(engines, "--event", "-1=failure", "--event", "1=renewed").json["failures"] == 208
    assert "wearline replay" in fit(data / "excavator_work_orders/excavators.csv").err
