"""`margin_kw`: what responses must cover beyond the plan's own load and PV."""

import pytest

import islandwise
from support import METHODS, site


def shop(load_margin_kw, pv_margin_kw):
    return site(
        2,
        events=[{"patterns": [".x"]}],
        grid={"import_kw": 500, "price": [0.1, 0.05]},
        loads={"shop": {"kw": 100, "critical_fraction": 0.5, "margin_kw": load_margin_kw}},
        pv={"roof": {"kw": 30, "margin_kw": pv_margin_kw}},
        batteries={"store": {"power_kw": 100, "energy_kwh": 100, "initial_kwh": 0}},
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("load_margin_kw", "pv_margin_kw", "reserve_kwh"), [(0, 0, 20), (20, 10, 40), (0, 99, 50)])
def test_a_margin_raises_the_reserve_but_not_the_load_that_is_paid_for(
    method, load_margin_kw, pv_margin_kw, reserve_kwh
):
    result = islandwise.solve(shop(load_margin_kw, pv_margin_kw), method=method)
    assert result.status == "resilient"
    assert result.cost == pytest.approx(0.1 * (70 + reserve_kwh) + 0.05 * (70 - reserve_kwh), abs=1e-3)


def test_the_verifier_holds_any_plan_to_the_margins():
    checked = islandwise.check(shop(20, 10), islandwise.solve(shop(0, 0)).plan)
    assert (checked.status, checked.mismatch_kwh) == ("shedding", pytest.approx(20, abs=1e-3))
