import math

import numpy as np
import pytest

import islandwise
from islandwise.case.units import Wear
from islandwise.costs import wear
from islandwise.engine.budget import Budget
from islandwise.engine.solvers.highs import WarmLp
from islandwise.engine.solvers.program import Program
from islandwise.model.build import build_plan
from islandwise.model.compiled import compile_stage
from support import CASES, METHODS, site

WEAR = {"replacement_cost_per_kwh": 300, "k1": 4.525e-5, "k2": 1.4}


def battery(steps=1, **keys):
    unit = {"power_kw": 1000, "energy_kwh": 1000, "initial_kwh": 200, "wear": WEAR} | keys
    return site(steps, None, {"export_kw": 1000, "price": 0}, batteries={"bat": unit})


def test_the_astm_e1049_series():
    assert wear.cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2]) == [(3, 0.5), (4, 1.5), (6, 0.5), (8, 1), (9, 0.5)]


@pytest.mark.parametrize("levels", [[0, 5], [0, 2, 5], [0, 0, 5, 5], [5, 5, 0]])
def test_a_single_ramp_is_half_a_cycle(levels):
    assert wear.cycles(levels) == [(5, 0.5)]


def test_rest_wears_nothing():
    assert wear.wear_cost(battery().by_name["bat"], np.zeros(3), 1) == 0


def test_a_hand_calculation_from_the_initial_charge():
    """20% to 100%, down to 50%, up to 70%, down to 0: a full cycle of 0.2, and half cycles of 0.8 and 1."""
    life = 4.525e-5 * (0.2 * math.exp(0.28) + 0.8 * math.exp(1.12) / 2 + math.exp(1.4) / 2)
    cost = wear.wear_cost(battery().by_name["bat"], np.array([-800, 500, -200, 700]), 1)
    assert cost == pytest.approx(life * 1000 * 300)


@pytest.mark.parametrize("seed", range(10))
def test_the_lp_charges_any_path_its_rainflow_cost_under_the_priced_curve(seed):
    case = battery(12, wear=WEAR | {"priced": True})
    kw = -np.diff(np.random.default_rng(seed).uniform(0, 1000, 12), prepend=200)
    template = compile_stage(build_plan(case))
    program = Program(template)
    program.lower[template.columns("kw", "bat")] = program.upper[template.columns("kw", "bat")] = kw
    charged = WarmLp(program).solve(template.cost, Budget()).objective
    assert charged == pytest.approx(wear.priced_wear_cost(case.by_name["bat"], kw, 1))
    assert 1 <= charged / wear.wear_cost(case.by_name["bat"], kw, 1) <= 1.02


@pytest.mark.parametrize("k2", [0, 1.4, 5])
def test_the_default_curve_is_within_two_percent_at_every_depth(k2):
    keys = Wear.model_validate(WEAR | {"k2": k2})
    depths = np.linspace(1e-5, 1, 5000)
    curve = sum(slope * np.maximum(depths - start, 0) for start, slope in wear.hinges(keys))
    assert (curve / wear.stress(keys, depths)).max() <= 1.0201


def assert_pricing_pays(unpriced, priced):
    assert "priced_wear_cost" not in unpriced and unpriced["objective"] == unpriced["cost"]
    assert priced["cost"] + priced["wear_cost"] < unpriced["cost"] + unpriced["wear_cost"] - 0.1
    assert priced["priced_wear_cost"] == pytest.approx(priced["wear_cost"], rel=0.05)
    assert priced["objective"] == pytest.approx(priced["cost"] + priced["priced_wear_cost"], abs=1e-5)
    assert priced["lower_bound"] == pytest.approx(priced["objective"], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_pricing_wear_pays_where_the_spread_is_small(method):
    def summary(priced):
        unit = {
            "power_kw": 200,
            "energy_kwh": 200,
            "initial_kwh": 100,
            "final_kwh": 100,
            "wear": WEAR | {"priced": priced},
        }
        grid = {"price": [0.10, 0.13] * 3}
        case = site(6, [{"patterns": ["...x.."]}], grid, loads={"load": {"kw": 100}}, batteries={"bat": unit})
        return islandwise.solve(case, method=method).summary

    assert_pricing_pays(summary(False), summary(True))


def test_pricing_wear_pays_on_the_study():
    def summary(priced):
        data = islandwise.load_case(CASES / "study" / "L1C1-causal.yaml").to_dict()
        for unit in (each for microgrid in data["microgrids"].values() for each in microgrid["batteries"].values()):
            unit["wear"] = WEAR | {"priced": priced}
        return islandwise.solve(islandwise.case_from_dict(data), gap=1e-3).summary

    assert_pricing_pays(summary(False), summary(True))
