"""Draws of the unpublished inputs, their scores, and the share of them in which a claim holds."""

import shutil

import numpy as np
import pandas as pd
import pytest

from islandwise.study.claims import fit, judge
from islandwise.study.inputs.marks import draw
from islandwise.study.inputs.resources import read_resources
from islandwise.study.published import COMMITTED, ENERGY_SHARES
from islandwise.study.stages.fit import Trial, search, smooth_misfit, with_fitted_values
from islandwise.study.tables import Tables
from study.working_copies import ROOT

SYSTEM = ROOT / "resources/system.yaml"
RESOURCES = read_resources(SYSTEM)


def test_every_assumed_or_fitted_value_has_plausible_values_that_include_it():
    guesses = [each for each in RESOURCES.marked if each.basis in ("assumed", "fitted")]
    assert [each.key for each in guesses if not each.uncertain] == ["profiles.load", "profiles.pv", "profiles.price"]
    for each in guesses:
        if each.range:
            assert each.range[0] <= each.value <= each.range[1], each.key
        elif each.among:
            assert set(each.value if isinstance(each.value, list) else [each.value]) <= set(each.among), each.key


def test_draws_repeat_fill_their_ranges_and_keep_their_values_when_a_range_is_removed():
    marked = RESOURCES.marked
    draws = pd.DataFrame(draw(marked, 1, number) for number in range(300))
    assert draw(marked, 1, 7) == draws.iloc[7].to_dict() != draw(marked, 2, 7)
    assert set(draws["shapes.load_shift_h"]) == {-2, -1, 0, 1, 2}
    assert 0.8 <= draws["shapes.pv_width"].min() < 0.82 and 1.28 < draws["shapes.pv_width"].max() <= 1.3
    assert abs(draws["generator.min_kw"].corr(draws["generator.ramp_kw_per_h"])) < 0.2
    fewer = [each for each in marked if each.key != "shapes.load_swing"]
    assert draw(fewer, 1, 7).items() < draw(marked, 1, 7).items()


def test_shapes_move_the_profiles_and_keep_their_peaks():
    shapes = {"load_swing": 0.5, "load_shift_h": 2, "pv_width": 2, "price_shift_h": -1}
    hours = read_resources(SYSTEM, {f"shapes.{key}": value for key, value in shapes.items()}).hours
    # In profiles.csv: load 0.6 in hour 1 and 1 in hour 19; PV 0.42 in hour 9 and 1 in 13; $0.15 from hour 13.
    assert (hours[2].load, hours[20].load) == (0.8, 1)
    assert (hours[8].pv, hours[12].pv) == pytest.approx((0.42**0.5, 1), abs=1e-6)
    assert (hours[10].price, hours[11].price) == (0.14, 0.15)


def write_tables(folder, committed, cost):
    """Of a run with chapter 5's energy shares, but for one point more of PV in L2."""
    labels = {pair: {"pair": pair, "layout": pair[:2], "view": "foresight"} for pair in committed}
    shares = {layout: [share / 100 for share in each] for layout, each in ENERGY_SHARES.items()}
    shares["L2"][1] += 0.01
    columns = ("generator_share", "pv_share", "battery_share")
    tables = {
        "units": [{"unit": unit, "fuel": fuel} for unit, fuel in RESOURCES.fuels(RESOURCES.system.microgrids).items()],
        "generator_use": [
            labels[pair] | {"unit": f"DG{number}", "hours_on": int(number in numbers)}
            for pair, numbers in committed.items()
            for number in range(1, 8)
        ],
        "plan_costs": [labels[pair] | dict(zip(columns, shares[pair[:2]], strict=True)) for pair in committed],
        "comparison": [{"layout": "L1", "size": 50, "status": "resilient", "stopped": False, "gap": 0, "cost": cost}],
    }
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    return Tables(folder.glob("*.csv"))


def test_the_misfit_lets_units_of_one_fuel_swap_and_no_others(tmp_path):
    committed = COMMITTED | {"L3C1": (5, 6), "L2C3": (1, 3, 4), "L2C1": (1, 2), "L1C1": (1, 3, 5)}
    score = fit.score(write_tables(tmp_path, committed, cost=7003.5 * 0.97))
    assert (score["matched_pairs"], score["misfit"]) == (7, pytest.approx(2 + 3 + 1))


def test_a_claims_share_is_of_the_draws_that_decide_it(tmp_path):
    verdicts = ["agrees", "differs", "undecided", "differs", "differs"]
    pd.DataFrame({"claim": "load_matters_more", "verdict": verdicts}).to_csv(tmp_path / "draw_verdicts.csv")
    judge.tabulate(tables=[tmp_path / "draw_verdicts.csv"], table=tmp_path / "claims.csv")
    claims = pd.read_csv(tmp_path / "claims.csv").set_index("claim")
    assert list(claims.loc["load_matters_more", ["draws", "holds_in", "share"]]) == [4, 1, 0.25]
    assert claims["share"].count() == 1
    assert not claims["in_fit"][claims["source"].str.contains(r"Figures? 4\.1[1-5]")].any()


def test_the_search_finds_the_values_that_a_linear_system_was_made_with():
    keys = [each for each in RESOURCES.marked if each.key in ("shapes.pv_width", "grid_kw_per_microgrid")]

    def evaluate(values, limit=None):
        width, grid_kw = values["shapes.pv_width"] - 1.2, values["grid_kw_per_microgrid"] - 52
        errors = np.array([20 * width + 0.1 * grid_kw, 30 * width, -0.2 * grid_kw])
        return Trial(values, errors, float(smooth_misfit(errors)))

    known = [evaluate(draw(keys, 1, number)) for number in range(4)]
    runs = [[trial.values for trial in search(known, keys, evaluate, 40, seed=1)] for _ in range(2)]
    best = min(runs[0], key=lambda values: evaluate(values).misfit)
    assert runs[0] == runs[1]
    assert best == {"shapes.pv_width": pytest.approx(1.2, abs=0.003), "grid_kw_per_microgrid": 52}


def test_the_fitted_file_differs_only_in_its_fitted_values(tmp_path):
    values = {"generator.min_kw": 123, "shapes.pv_width": 0.8765, "pv.curtailable": False}
    shutil.copytree(SYSTEM.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / SYSTEM.name).write_text(text := with_fitted_values(SYSTEM.read_text(), values))
    marked = read_resources(tmp_path / SYSTEM.name).marked
    assert {new.key: new.value for new, old in zip(marked, RESOURCES.marked, strict=True) if new != old} == values
    assert len(set(text.splitlines()) - set(SYSTEM.read_text().splitlines())) == len(values)
