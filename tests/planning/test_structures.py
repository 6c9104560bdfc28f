import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from analytics._planning.minimal_sets import cut_sets, path_sets
from analytics._planning.structure import read_structure
from ingest.events import InputError
from tests.planning.plans import exponential, plan, weibull

BRIDGE = "network(link(in, a, A), link(in, b, B), link(a, b, C), link(a, out, D), link(b, out, E))"


def shared(text):
    return read_structure(text, lambda _: True)


def gates(parts):
    lists = st.lists(parts, min_size=1, max_size=4)
    return lists.flatmap(lambda inputs: st.tuples(st.integers(1, len(inputs)), st.just(inputs)))


def written(tree):
    if isinstance(tree, str):
        return tree
    return f"k_of_n({tree[0]}, {', '.join(map(written, tree[1]))})"


def works(tree, up):
    return tree in up if isinstance(tree, str) else sum(works(t, up) for t in tree[1]) >= tree[0]


@given(st.recursive(st.sampled_from("ABCDEF"), gates, max_leaves=14))
def test_any_structure_with_shared_units_agrees_with_enumeration(tree):
    structure = shared(written(tree))
    names = frozenset(structure.names)
    chances = dict(zip(structure.names, [0.1, 0.25, 0.4, 0.05, 0.7, 0.33], strict=False))
    subsets = [frozenset(s) for n in range(7) for s in itertools.combinations(names, n)]

    def failure(down):
        weights = (
            math.prod(1 - down[n] if n in up else down[n] for n in names)
            for up in subsets
            if not works(tree, up)
        )
        return sum(weights)

    def minimal(family):
        return {each for each in family if not any(other < each for other in family)}

    column = np.array(list(chances.values()))
    assert structure.diagram.failure(column[:, None])[0] == approx(failure(chances))
    slopes = [failure(chances | {n: 1}) - failure(chances | {n: 0}) for n in structure.names]
    assert structure.diagram.birnbaum(column) == approx(slopes, abs=1e-12)
    for found, expected in (
        (path_sets(structure), minimal([s for s in subsets if works(tree, s)])),
        (cut_sets(structure), minimal([s for s in subsets if not works(tree, names - s)])),
    ):
        assert set(map(frozenset, found.smallest)) == expected
        assert found.count == len(expected)
        assert list(map(len, found.smallest)) == sorted(map(len, expected))


def test_bridge(answer):
    result = answer(plan(BRIDGE, {name: {"probability": 0.1} for name in "ABCDE"}))
    p = 0.9
    assert result["reliability"] == approx(2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)
    assert ["".join(s) for s in result["cut_sets"]["smallest"]] == ["AB", "DE", "ACE", "BCD"]
    assert ["".join(s) for s in result["path_sets"]["smallest"]] == ["AD", "BE", "ACE", "BCD"]


@pytest.mark.parametrize(
    ("is_shared", "failure"), [(True, 0.1 + 0.9 * 0.04), (False, (1 - 0.9 * 0.8) ** 2)]
)
def test_a_mention_is_a_separate_unit_unless_shared(answer, is_shared, failure):
    parts = {"S": {"probability": 0.1, "shared": is_shared}, "P": {"probability": 0.2}}
    result = answer(plan("and(or(S, P), or(S, P))", parts))
    assert result["failure_probability"] == approx(failure)


def test_a_vote_gate_counts_failures(answer):
    result = answer(plan("vote(3, E, E, E, E)", {"E": {"probability": 0.1}}))
    assert result["failure_probability"] == approx(4 * 0.1**3 * 0.9 + 0.1**4)


def test_a_tiny_probability_keeps_its_digits(answer):
    result = answer(plan("and(E, E, E)", {"E": {"probability": 1e-8}}))
    assert result["failure_probability"] == approx(1e-24, rel=1e-9, abs=0)


def test_competing_modes_with_an_age(answer):
    part = {"life": [weibull(3, 1000), exponential(5000)], "age": 400}
    result = answer(plan("A", {"A": part}, mission_time=200))
    assert result["reliability"] == approx(math.exp(0.4**3 - 0.6**3 - 200 / 5000))


def test_coffin_manson_scales_the_life(answer):
    stress = {"model": "coffin-manson", "exponent": 2, "reference": 20, "operating": 60}
    result = answer(plan("A", {"A": {"life": weibull(2, 900), "stress": stress}}))
    assert result["mean_life"] == approx(100 * math.gamma(1.5))


def test_a_long_line_is_counted_without_listing_or_deep_recursion():
    half = f"series({', '.join(['parallel(A, A)'] * 600)})"
    structure = read_structure(f"series({half}, {half})", lambda _: False)
    assert cut_sets(structure).count == 1200
    paths = path_sets(structure)
    assert paths.count == 2**1200
    assert len(paths.smallest) < 20


def test_names_may_be_quoted_and_lists_may_end_in_a_comma():
    structure = shared("series(\n  P-101,\n  \"Bomba nº 2 (norte)\",\n  'a,b',\n)")
    assert structure.names == ("P-101", "Bomba nº 2 (norte)", "a,b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "character 1: expected a name, but it ends"),
        ("series(A, B", 'character 12: expected "," or ")", but it ends'),
        ("series(A B)", 'character 10: expected "," or ")", found \'B\''),
        ("series(A))", "character 10: expected the end"),
        ("series()", "character 8: expected a name"),
        ("series(A,\n  paralel(B))", "line 2, character 3: unknown function 'paralel'; did you"),
        ("k_of_n(3, A, B)", "character 8: k_of_n starts with a whole number from 1 to"),
        ("k_of_n(A, B)", "character 8: k_of_n starts with a whole number"),
        ("standby(A, series(B))", "character 12: standby takes names only"),
        ("series(standby(A, B), A)", "character 23: 'A' is in a standby group"),
        ("network(link(in, a, A))", "no chain of links leads from 'in' to 'out'"),
        ("network(link(in, out, A), link(in, otu, B))", "junction 'otu' has only one link"),
        ("network(A)", "character 9: a network is made of link"),
        ("print('text')", "unknown function 'print'"),
        ("A + B", "character 3: expected the end, found '+'"),
        ("series(" * 500, "nested more than 100 deep"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_names_its_place(text, message):
    with pytest.raises(InputError) as refusal:
        shared(text)
    assert message in str(refusal.value)
