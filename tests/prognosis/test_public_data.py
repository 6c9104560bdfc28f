from benchmarks.remaining_life import measure


def test_remaining_life_of_turbofan_test_engines_meets_its_target(data):
    (_, measured, _, met), _ = measure(data, "FD001")
    assert met, measured
