"""A solver's answer is exact only to its tolerances."""

import numpy as np
import pytest

from islandwise.model.build import build_plan
from islandwise.model.compiled import compile_stage
from islandwise.model.stage import Tag
from islandwise.verify.rules import check_plan
from support import site


@pytest.mark.parametrize("noise_kw", [-9e-7, 9e-7, 5e-5])
@pytest.mark.parametrize("flow", [("charge", "bank"), ("discharge", "bank"), ("served", "pump"), ("served", "van")])
def test_noise_switches_no_unit_on(flow, noise_kw):
    """By being on, each of these units would break its minimum or its hours."""
    case = site(
        2,
        batteries={"bank": {"power_kw": 100, "energy_kwh": 100, "initial_kwh": 50, "min_power_kw": 10}},
        flexible_loads={
            "pump": {"energy_kwh": 0, "min_kw": 10, "max_kw": 20},
            "van": {"energy_kwh": 0, "max_kw": 20, "available": [1, 0]},
        },
    )
    stage = compile_stage(build_plan(case))
    values = np.where(stage.tagged(Tag.STORAGE), 50.0, 0.0)
    values[stage.columns(*flow)[1]] = noise_kw
    assert not check_plan(case, stage.dispatch(values).as_written())
