"""Identical units, which the solver need not tell apart."""

import json
from collections.abc import Container

from islandwise.case.case import Case
from islandwise.case.later import with_later
from islandwise.case.look_ahead import longer
from islandwise.case.units import Behaviour
from islandwise.model.compiled import Clusters


def identical_units(case: Case, apart: Container[Behaviour] = ()) -> Clusters:
    """Units with equal keys on one node, which no scenario or feeder limit singles out, but for those kept `apart`."""
    ahead = longer(case).scenarios if case.look_ahead_steps else ()
    singled_out = {name for scenario in (*case.scenarios, *ahead) for name in scenario.lose}
    singled_out |= {name for limit in case.limits for name, _ in limit.factors}
    groups: dict[str, list[str]] = {}
    for unit in case.units:
        if unit.declaration.clustered and unit.declaration.behaviour not in apart and unit.name not in singled_out:
            keys = with_later(unit, case.later).model_dump(mode="json", exclude={"name", "microgrid", "bus"})
            groups.setdefault(json.dumps([unit.kind, case.node_of(unit.microgrid), keys]), []).append(unit.name)
    return {names[0]: tuple(names) for names in groups.values() if len(names) > 1}
