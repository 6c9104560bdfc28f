"""Worked examples from Galo Lopes (2020) and Muñiz Sánchez (2004), each through the command."""

from pytest import approx

from tests.planning.plans import THESIS_STRUCTURE, exponential, plan, thesis_components


def test_cold_standby(answer):
    pump = {"life": {"distribution": "exponential", "rate": 0.0005}}
    result = answer(plan("standby(P, P)", {"P": pump}, mission_time=100))
    assert result["reliability"] == approx(0.9988, abs=5e-5)
    assert result["mean_life"] == approx(4000, abs=0.01)
    assert result["availability"] is None


def test_parallel_pair_renewed(answer):
    result = answer(plan("parallel(A, A)", {"A": {"life": exponential(200)}}, present_interval=100))
    assert result["mean_life"] == approx(300)
    assert result["mean_life_renewed"] == approx(608.30, abs=0.005)


def test_parallel_pair_repaired(answer):
    pump = {"life": exponential(150), "repair": exponential(5)}
    assert answer(plan("parallel(A, A)", {"A": pump}))["mean_time_to_failure"] == approx(2475)


def model(states, down):
    return plan("M", {"M": {"states": states, "down": down}})


def test_two_failure_modes(answer):
    states = {"up": {"a": 0.002, "b": 0.005}, "a": {"up": 0.006}, "b": {"up": 0.009}}
    assert answer(model(states, ["a", "b"]))["availability"] == approx(0.5294, abs=5e-5)


def test_preventive_stops(answer):
    states = {"up": {"down": 0.005, "stop": 0.008}, "down": {"up": 0.009}, "stop": {"up": 0.009}}
    assert answer(model(states, ["down", "stop"]))["availability"] == approx(0.4091, abs=5e-5)


def shares_with_degraded_state(answer, *rates):
    states = {
        "up": {"degraded": rates[0], "down": rates[1]},
        "degraded": {"down": rates[2], "up": rates[3]},
        "down": {"up": rates[4], "degraded": rates[5]},
    }
    return answer(model(states, ["down"]))["components"]["M"]["states"]


def test_degraded_state(answer):
    shares = shares_with_degraded_state(answer, 0.002, 0.003, 0.001, 0.006, 0.004, 0.008)
    assert shares["up"] == approx(0.5170, abs=5e-5)


def test_maintenance_error(answer):
    shares = shares_with_degraded_state(answer, 0.0001, 0.004, 0.001, 0.008, 0.02, 0.06)
    assert shares["degraded"] == approx(0.2627, abs=5e-5)


def test_fault_tree(answer):
    result = answer(plan(f"OR({', '.join('E' * 9)})", {"E": {"probability": 0.02}}))
    assert result["failure_probability"] == approx(0.1663, abs=5e-5)


def test_present_value(answer):
    # Dropping a yearly job of 2,500 that prevents nothing saves just that.
    part = {"life": exponential(1000), "planned_cost": 2500, "failure_cost": 100}
    text = plan("A", {"A": part}, present_interval=8760, years=12, discount_rate=0.08)
    saving = answer(text)["block_policy"]["saving"]
    assert saving["per_year"] == approx(2500, abs=0.001)
    assert saving["present_value"] == approx(18_840.20, abs=0.01)


def test_arrhenius(answer):
    stress = {"model": "arrhenius", "activation_energy": 0.7, "reference": 40, "operating": 80}
    result = answer(plan("A", {"A": {"life": exponential(1888), "stress": stress}}))
    assert result["components"]["A"]["stress_factor"] == approx(18.88, abs=0.005)
    assert result["mean_life"] == approx(100, abs=0.03)


def thesis(components, **settings):
    return plan(THESIS_STRUCTURE, components, min_availability=0.8, max_interval=500, **settings)


def test_thesis_system(answer):
    result = answer(thesis(thesis_components()))
    assert result["availability"] == approx(0.80655, abs=5e-6)
    structural = [result["importance"][u]["structural"] for u in ("A", "B", "C", "D", "E#1", "F")]
    assert structural == approx([0.03125, 0.03125, 0.09375, 0.09375, 0.03516, 0.09375], abs=5e-6)
    age, block = result["age_policy"], result["block_policy"]
    assert age["feasible"] and age["availability"] >= 0.8
    assert age["interval"] == approx(256.3, abs=0.05)
    assert age["cost_rate"] == approx(123.97, abs=0.005)
    assert (block["feasible"], block["verdict"], block["saving"]) == (False, "infeasible", None)
    assert block["interval"] == approx(499.9, abs=0.11)
    assert block["availability"] == approx(0.786, abs=5e-4)
    assert block["cost_rate"] == approx(104.8, abs=0.05)


def test_thesis_faster_repair(answer):
    components = thesis_components()
    for name, cost, exponent in (("C", 2000, 3), ("D", 1500, 2), ("F", 2500, 2)):
        components[name]["faster_repair"] = {"cost": cost, "exponent": exponent}
    result = answer(thesis(components, target_availability=0.9))["faster_repair"]
    cheapest, front = result["cheapest"], result["front"]
    assert cheapest["mean_repair"] == approx({"C": 7.706, "D": 1.719, "F": 5.604}, abs=5e-4)
    assert cheapest["cost"] == approx(284_983, abs=0.5)
    assert cheapest["feasible"] and cheapest["availability"] >= 0.9
    assert result["simulation"]["availability"]["mean"] == approx(0.9, abs=0.002)
    assert (front[0]["cost"], front[0]["availability"]) == approx((0, 0.80655), abs=5e-6)
    assert front[-1]["cost"] == approx(2000 * 10**3 + 1500 * 12**2 + 2500 * 12**2)
    for key in ("cost", "availability"):
        assert [point[key] for point in front] == sorted({point[key] for point in front})


def test_thesis_after_faster_repair(answer):
    components = thesis_components()
    for name, rate in (("C", 0.1298), ("D", 0.5822), ("F", 0.1784)):
        components[name]["repair"] = {"distribution": "exponential", "rate": rate}
    result = answer(thesis(components))
    age, block = result["age_policy"], result["block_policy"]
    assert (age["interval"], age["cost_rate"]) == approx((99.83, 103.20), abs=0.005)
    assert (block["interval"], block["cost_rate"]) == approx((144.48, 97.81), abs=0.01)
    assert block["feasible"] and block["availability"] == approx(0.8)
