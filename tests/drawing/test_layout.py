"""Where buses go."""

import math
from itertools import pairwise

import numpy as np
import pytest

from islandwise.report.drawing.layout import lay_out

CHAIN = [("a", "b"), ("b", "c"), ("c", "d")]


def cells(path):
    """The points of the grid that a path of level and upright pieces passes."""
    return {
        (x, y)
        for (x0, y0), (x1, y1) in pairwise(path)
        for x in range(min(x0, x1), max(x0, x1) + 1)
        for y in range(min(y0, y1), max(y0, y1) + 1)
    }


@pytest.mark.parametrize("seed", range(20))
def test_branches_of_a_forest_meet_only_where_they_are_joined(seed):
    rng = np.random.default_rng(seed)
    buses = [str(number) for number in range(80)]
    fed = [(buses[rng.integers(max(0, at - 9), at)], buses[at]) for at in range(1, 80) if rng.random() < 0.97]
    layout = lay_out(buses, [ends[:: rng.choice([1, -1])] for ends in fed])
    assert len(set(layout.places.values())) == len(buses)
    drawn = {ends: cells(layout.path(*ends)) for ends in fed}
    for ends, own in drawn.items():
        assert all(own.isdisjoint(other) for others, other in drawn.items() if set(ends).isdisjoint(others))


def test_a_long_feeder_needs_no_deep_recursion():
    buses = [str(number) for number in range(5000)]
    assert lay_out(buses, pairwise(buses)).places["4999"] == (4999, 0)


def test_a_branch_that_closes_a_loop_does_not_hide_behind_the_tree():
    layout = lay_out("abc", [("a", "b"), ("a", "c"), ("b", "c")])
    assert layout.path("b", "c")[1][0] % 1 != 0


def test_coordinates_are_used_and_a_bus_without_lies_beside_its_neighbour():
    given = {"a": (0, 0), "b": (100, 0), "c": (100, 50)}
    layout = lay_out("abcd", CHAIN, given)
    assert layout.to_scale and given.items() <= layout.places.items()
    assert 0 < math.dist(layout.places["d"], given["c"]) < 50


def test_a_bus_left_at_the_origin_of_a_map_is_brought_in():
    given = {"a": (0, 0), "b": (1.6e6, 1.2e7), "c": (1.6e6, 1.2e7 + 90), "d": (1.6e6 + 70, 1.2e7)}
    assert math.dist(lay_out("abcd", CHAIN, given).places["a"], given["b"]) < 100


@pytest.mark.parametrize("given", [{}, {"a": (1, 1)}, dict.fromkeys("abcd", (0, 0))])
def test_coordinates_that_tell_nothing_give_a_tree(given):
    assert lay_out("abcd", CHAIN, given).places == {bus: (at, 0) for at, bus in enumerate("abcd")}
