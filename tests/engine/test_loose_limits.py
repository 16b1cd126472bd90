"""Raising a limit that does not bind changes nothing, however far it is raised."""

import copy

import pytest

import islandwise
from support import random_case_data, random_site_data, same_cost

AMPLE, HUGE = 2e4, 1e9
LIMITS = {
    "generators": ("max_kw", "ramp_up_kw_per_h", "ramp_down_kw_per_h", "outage_fuel_kwh"),
    "batteries": ("power_kw", "outage_power_kw", "energy_kwh"),
    "flexible_loads": ("max_kw",),
    "grid": ("import_kw", "export_kw"),
    "ties": ("limit_kw",),
    "tanks": ("litres",),
}
# Each set leaves something to bound what its units can trade, so that `AMPLE` does not bind either.
RAISED = [
    {"flexible_loads": ["max_kw"]},
    {"generators": ["max_kw"]},
    {"batteries": ["power_kw", "outage_power_kw"]},
    {"batteries": ["energy_kwh"], "tanks": ["litres"]},
    {"grid": ["import_kw", "export_kw"], "ties": ["limit_kw"]},
    {"batteries": ["power_kw", "outage_power_kw"], "grid": ["import_kw", "export_kw"], "flexible_loads": ["max_kw"]},
    {"generators": LIMITS["generators"], "grid": ["import_kw"], "batteries": ["power_kw"], "ties": ["limit_kw"]},
]


def with_limits(data, raised, value):
    data = copy.deepcopy(data)
    owners = {"grid": [data["grid"]]} | {section: data.get(section, {}).values() for section in ("ties", "tanks")}
    for section in ("generators", "batteries", "flexible_loads"):
        owners[section] = [unit for site in data["microgrids"].values() for unit in site.get(section, {}).values()]
    for battery in owners["batteries"]:
        battery.pop("wear", None)  # its curve goes by the capacity
    for section, keys in raised.items():
        for unit in owners[section]:
            unit |= dict.fromkeys(keys, value)
    return islandwise.case_from_dict(data)


def assert_same(data, raised, method):
    ample, huge = (islandwise.solve(with_limits(data, raised, value), method=method) for value in (AMPLE, HUGE))
    assert huge.status == ample.status
    if ample.plan:
        assert huge.objective == same_cost(ample.objective)
        assert huge.mismatch_kwh == pytest.approx(ample.mismatch_kwh, abs=0.01)


def test_every_limit_is_raised():
    assert {(section, key) for each in RAISED for section, keys in each.items() for key in keys} == {
        (section, key) for section, keys in LIMITS.items() for key in keys
    }


@pytest.mark.parametrize("seed", range(28))
def test_a_limit_of_1e9_is_as_good_as_an_ample_one(seed):
    data = (random_case_data, random_site_data)[seed % 2](seed)
    assert_same(data, RAISED[seed % len(RAISED)], ("auto", "extensive")[seed // 14])


@pytest.mark.parametrize("seed", range(6))
def test_generators_and_exports_without_limit_where_selling_does_not_pay(seed):
    data = random_case_data(seed)
    data["grid"] |= {"export_price": 0.05}
    raised = {"generators": ["max_kw"], "grid": ["export_kw"], "ties": ["limit_kw"], "flexible_loads": ["max_kw"]}
    assert_same(data, raised, "auto")


def test_a_limit_that_binds_is_kept_however_large():
    generator = {"max_kw": 1e6, "cost_per_kwh": 0.1}
    data = {"format": 1, "steps": 1, "grid": {"import_kw": 0, "export_kw": 5e5, "price": 0.3}}
    data["microgrids"] = {"site": {"loads": {"hall": {"kw": 10}}, "generators": {"plant": generator}}}
    assert islandwise.solve(islandwise.case_from_dict(data)).cost == same_cost(0.1 * 500_010 - 0.3 * 500_000)
