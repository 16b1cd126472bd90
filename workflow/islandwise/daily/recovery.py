"""How soon batteries that start low can be back at their floors, and how much of `final_kwh` or a reserve they reach.

Charging may be held back by the grid, ties, ramps or fuel, so the plan's own model is asked.
"""

from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Floats, Ints
from islandwise.case.case import Case
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Battery
from islandwise.daily.initial_values import unit_keys
from islandwise.daily.moving import Map
from islandwise.engine.budget import Budget
from islandwise.engine.solvers.highs import HighsMip
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import MipLimits, Program
from islandwise.model.build import build_plan
from islandwise.model.compiled import compile_stage
from islandwise.model.stage import Tag

_RESERVE_WEIGHT, _FINAL_WEIGHT = 0.03, 1e-3  # the floor comes first, then the reserve
_MOST_NODES = 2000  # not a time, so that a rerun gives the same; any solution is a way back that can be kept
_DECIMALS = 4


def set_recovery(data: Map, case: Case) -> list[str]:
    """Edit the case's data in place. Gives a remark for each change."""
    below = [unit for unit in case.all(Battery) if unit.initial_kwh < unit.min_kwh - RULE_TOLERANCE]
    short = [unit for unit in case.all(Battery) if unit.initial_kwh < (unit.final_kwh or 0) - RULE_TOLERANCE]
    behind = [unit for unit in case.all(Battery) if unit.initial_kwh < unit.reserve_kwh.max() - RULE_TOLERANCE]
    if not (below or short or behind) or (found := _fastest(case, below, behind, short)) is None:
        return []
    floors_kwh, reserves_kwh, finals_kwh = found
    remarks = []
    for unit, floor_kwh in zip(below, floors_kwh, strict=True):
        unit_keys(data, unit)["recovery_kwh"] = floor_kwh.tolist()
        remarks.append(_on_floor(case, unit, floor_kwh))
    for unit, reserve_kwh in zip(behind, reserves_kwh, strict=True):
        if (lacking_kwh := float((unit.reserve_kwh - reserve_kwh).max())) > 0:
            later_kwh = case.later.get((unit.name, "reserve_kwh"), np.zeros(0))
            unit_keys(data, unit)["reserve_kwh"] = np.append(reserve_kwh, later_kwh).tolist()
            remarks.append(
                f"Battery {unit.name} cannot reach its reserve_kwh in time from {unit.initial_kwh:g} kWh; "
                f"the plan charges it as fast as it can, and is up to {lacking_kwh:g} kWh below."
            )
    for unit, final_kwh in zip(short, finals_kwh, strict=True):
        if final_kwh < (unit.final_kwh or 0):
            unit_keys(data, unit)["final_kwh"] = final_kwh
            remarks.append(
                f"Battery {unit.name} cannot reach its final_kwh of {unit.final_kwh:g} from {unit.initial_kwh:g} kWh; "
                f"the plan ends with the most that it can, {final_kwh:g} kWh."
            )
    return remarks


def _fastest(
    case: Case, below: list[Battery], behind: list[Battery], short: list[Battery]
) -> tuple[list[Floats], list[Floats], list[float]] | None:
    """The rising floors of `below`, the reserves of `behind` and the final energies of `short`. None with no plan."""
    eased = case.with_units({unit.name: {"final_kwh": None} for unit in short})
    eased = eased.with_units({unit.name: {"reserve_kwh": np.zeros(case.steps)} for unit in behind})
    stage = compile_stage(build_plan(replace(eased, scenarios=())))
    program = Program(stage)

    def held_by(unit: Battery, most_kwh: float | Floats, steps: slice = slice(None)) -> Ints:
        stored = stage.columns_of(Tag.STORAGE, unit.name)
        assert stored is not None
        levels = program.add_columns(np.zeros(len(stored[steps])), most_kwh)
        program.add_differences(levels, stored[steps], -np.inf, 0)
        return levels

    floors = [held_by(unit, unit.min_kwh) for unit in below]
    for levels in floors:
        program.add_differences(levels[:-1], levels[1:], -np.inf, 0)
    reserves = [held_by(unit, unit.reserve_kwh) for unit in behind]
    finals = [held_by(unit, unit.final_kwh or 0, slice(-1, None)) for unit in short]
    cost = np.zeros(program.width)
    for weight, chosen in ((1.0, floors), (_RESERVE_WEIGHT, reserves), (_FINAL_WEIGHT, finals)):
        for columns in chosen:
            cost[columns] = -weight
    values = solve_integral(HighsMip(), program, cost, program.integer, MipLimits(nodes=_MOST_NODES), Budget()).values
    if values is None:
        return None
    # Rounded down, so that the solver's tolerance asks for nothing that no plan can give.
    lowered = np.floor(values * 10**_DECIMALS + 1e-3) / 10**_DECIMALS
    levels_kwh = np.where(values > program.upper - 1e-7, program.upper, lowered)
    floors_kwh = [np.maximum(levels_kwh[each], unit.initial_kwh) for unit, each in zip(below, floors, strict=True)]
    return floors_kwh, [levels_kwh[each] for each in reserves], [float(levels_kwh[each[0]]) for each in finals]


def _on_floor(case: Case, unit: Battery, floor_kwh: Floats) -> str:
    opening = f"Battery {unit.name} starts at {unit.initial_kwh:g} kWh, below its floor of {unit.min_kwh:g}"
    if floor_kwh[-1] < unit.min_kwh:
        return f"{opening}, and cannot be back at it within the horizon: it gets to {floor_kwh[-1]:g} kWh."
    steps = int(np.argmax(floor_kwh >= unit.min_kwh)) + 1
    when = f"{edges[steps]:%H:%M}" if (edges := case.horizon.edges()) else f"the end of step {steps}"
    return f"{opening}; the plan has it back by {when}, as soon as it can be."
