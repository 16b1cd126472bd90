"""Optima from a separate implementation of the model."""

import pytest

import islandwise
from support import CASES, METHODS, assert_matches, expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", expected("small"))
def test_small_cases(name, method):
    assert_matches(islandwise.solve(CASES / "small" / name, method=method), expected("small")[name])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", expected("sites"))
def test_sites(name, method):
    assert_matches(islandwise.solve(CASES / "sites" / name, method=method), expected("sites")[name])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", expected("operation"))
def test_operation(name, method):
    assert_matches(islandwise.solve(CASES / "operation" / name, method=method), expected("operation")[name])


@pytest.mark.parametrize("name", expected("study"))
def test_study_cases(name):
    result = islandwise.solve(CASES / "study" / name)
    assert_matches(result, expected("study")[name])
    assert result.lower_bound <= expected("study")[name]["cost"] + 0.01
    assert result.gap <= 1e-4


def test_two_threads_give_the_optimum_too():
    name = "L2C3-causal.yaml"
    assert_matches(islandwise.solve(CASES / "study" / name, threads=2), expected("study")[name])
