"""The matrices say what Pyomo's own reader finds in the model."""

import numpy as np
import pytest
from pyomo.core.kernel.constraint import constraint
from pyomo.repn.standard_repn import generate_standard_repn

import islandwise
from islandwise.model.build import build_plan, build_response
from islandwise.model.compiled import compile_stage
from support import CASES

NAMES = [path for folder in ("small", "sites", "operation") for path in sorted((CASES / folder).glob("*.yaml"))[::4]]


@pytest.mark.parametrize("build", [build_plan, build_response])
@pytest.mark.parametrize("path", NAMES, ids=lambda path: path.stem)
def test_each_row_has_the_slack_of_its_pyomo_constraint(path, build):
    stage = build(islandwise.load_case(path))
    compiled = compile_stage(stage)
    values = np.random.default_rng(0).normal(size=len(compiled.lower))
    for variable, value in zip((each for family in stage.families for each in family.variables), values, strict=True):
        variable.value = float(value)
    activity = compiled.matrix @ values
    slack = np.minimum(activity - compiled.row_lower, compiled.row_upper - activity)
    assert slack == pytest.approx([constraint(rule.relation).slack for rule in stage.rules])
    cost = generate_standard_repn(sum(stage.costs))
    assert compiled.cost @ values == pytest.approx(np.dot(cost.linear_coefs, [each.value for each in cost.linear_vars]))
