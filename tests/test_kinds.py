"""Every declared kind of unit, through every part. A kind that one of them forgets fails here."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import islandwise
from islandwise.analysis.page import write_report
from islandwise.case.plan import Plan
from islandwise.case.units import KINDS, SECTIONS, Behaviour, Renewable, UnhandledKind, for_unit
from islandwise.feeder.losses import loss_kw
from islandwise.verify.rules import check_plan
from support import METHODS, same_cost

# One unit of each kind that stands under a microgrid, and the power into the bus that the optimum gives it.
SAMPLES = {
    "generator": ({"max_kw": 110, "cost_per_kwh": 0.01}, 110),
    "battery": ({"power_kw": 70, "energy_kwh": 900, "initial_kwh": 900}, 70),
    "flexible_load": ({"energy_kwh": 100, "max_kw": 50}, -50),
    "pv": ({"kw": 90}, 90),
    "wind": ({"kw": 260, "profile": 0.5}, 130),
    "load": ({"kw": 40}, -40),
}
TOWN_KW, PRICE, STEPS, OHMS, KV = 400, 0.1, 2, 0.2, 4.16
FEEDER = f"""
New Circuit.test bus1=src basekv={KV} pu=1 r1=0 x1=0.0001 r0=0 x0=0.0001
New Line.head bus1=src bus2=near r1=0.0001 r0=0.0001 x1=0 x0=0 c1=0 c0=0 length=1 normamps=400
New Line.link bus1=near bus2=far r1={OHMS} r0={OHMS} x1=0 x0=0 c1=0 c0=0 length=1 normamps=400
New Load.town bus1=far kv={KV} kw={TOWN_KW} kvar=0 vminpu=0.5
Set VoltageBases=[{KV}]
CalcVoltageBases
"""


def case_with(kind, folder=".", **more):
    """The grid and a tie feed a town, beside which stands the sample, named `sample`."""
    far = {"loads": {"town": {"kw": TOWN_KW}}}
    if section := KINDS[kind].declaration.section:
        far.setdefault(section, {})["sample"] = SAMPLES[kind][0]
    data = {
        "format": 1,
        "steps": STEPS,
        "grid": {"import_kw": 1000, "price": PRICE},
        "microgrids": {"near": {"root_bus": "src"}, "far": far | {"root_bus": "far"}},
        "ties": {"link": {"between": ["near", "far"], "limit_kw": 1000}},
    }
    return islandwise.case_from_dict(data | more, folder)


def own(case, kind):
    """The name of the case's unit of that kind, and its power."""
    name = {"grid": "grid", "tie": "link"}.get(kind, "sample")
    assert case.by_name[name].kind == kind
    return name, SAMPLES[kind][1] if name == "sample" else TOWN_KW


def bought_kw(kind):
    return TOWN_KW - (SAMPLES[kind][1] if kind in SAMPLES else 0)


def test_each_kind_has_a_sample():
    assert set(SAMPLES) == {kind.kind for kind in SECTIONS.values()}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_scheduled_and_costed(kind, method):
    case = case_with(kind)
    result = islandwise.solve(case, method=method)
    name, kw = own(case, kind)
    rows = result.schedule[result.schedule.unit == name]
    assert (list(rows.kind), list(rows.kw)) == ([kind] * STEPS, pytest.approx([kw] * STEPS))
    fuel = kw * SAMPLES[kind][0].get("cost_per_kwh", 0) if kind in SAMPLES else 0
    assert result.cost == same_cost(STEPS * (bought_kw(kind) * PRICE + fuel))
    assert set(KINDS[kind].declaration.cost_items) - {"demand_charges"} <= set(result.summary["cost_items"])
    assert islandwise.case_from_dict(case.to_dict()).by_name[name].kind == kind
    assert islandwise.check(case, result.schedule).status == "resilient"


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "load"])
def test_the_verifier_holds_it_to_its_limits(kind):
    case = case_with(kind)
    plan, (name, kw) = islandwise.solve(case).plan, own(case, kind)
    too_much = Plan({**plan.kw, name: [3 * kw] * STEPS}, plan.state)
    assert name in {violation.unit for violation in check_plan(case, too_much)}


@pytest.mark.parametrize("kind", [kind for kind, unit in KINDS.items() if unit.declaration.lose_group])
def test_losing_it_leaves_a_shortfall_of_its_power(kind):
    event = {"patterns": [".x"], "lose": [], "lose_each": KINDS[kind].declaration.lose_group}
    case = case_with(kind, grid={"import_kw": bought_kw(kind), "price": PRICE}, outages={"events": [event]})
    result = islandwise.solve(case)
    assert (result.status, result.mismatch_kwh) == ("shedding", pytest.approx(own(case, kind)[1]))


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_on_the_feeder_in_the_tables_and_on_the_page(kind, tmp_path):
    (tmp_path / "feeder.dss").write_text(FEEDER)
    case = case_with(kind, tmp_path, feeder={"dss": "feeder.dss"})
    result = islandwise.solve(case)
    assert result.status == "resilient"
    # Losses go with the square of what the line carries, so they show whether the unit is in the power flow.
    by_hand_kw = bought_kw(kind) ** 2 * OHMS / KV**2 / 1000
    assert list(loss_kw(case, result.plan)) == pytest.approx([by_hand_kw] * STEPS, rel=0.02)
    result.write(tmp_path / "plan")
    assert kind in set(pd.read_csv(tmp_path / "plan/schedule.csv").kind)
    page = write_report(tmp_path / "plan").read_text("utf-8")
    assert re.search(rf"\b({KINDS[kind].declaration.plural}|{own(case, kind)[0]})\b", page)


@pytest.mark.parametrize(("kind", "short_kwh"), [("pv", 45), ("wind", 0)])
def test_pv_scale_touches_pv_alone(kind, short_kwh):
    event = {"patterns": [".x"], "lose": [], "pv_scale": 0.5}
    case = case_with(kind, grid={"import_kw": bought_kw(kind), "price": PRICE}, outages={"events": [event]})
    assert islandwise.solve(case).mismatch_kwh == pytest.approx(short_kwh)


class Tidal(Renewable):
    kind = "tidal"
    declaration = replace(KINDS["pv"].declaration, section="tidal")


def test_a_kind_without_rules_gets_no_verdict():
    case = case_with("pv")
    units = [Tidal.model_construct(**dict(unit)) if unit.name == "sample" else unit for unit in case.units]
    with pytest.raises(UnhandledKind, match="'tidal' of unit 'sample' lacks its rules in the verifier"):
        islandwise.solve(replace(case, units=tuple(units)))


def test_a_part_that_lacks_a_behaviour_raises():
    with pytest.raises(UnhandledKind):
        for_unit({Behaviour.STORAGE: print}, case_with("pv").by_name["sample"])
