"""Solutions whose integers are exact: from a MIP, or from an LP by fixing the few modes that matter."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.engine.budget import Budget
from islandwise.engine.solvers.highs import WarmLp
from islandwise.engine.solvers.program import MipLimits, MipSolver, Program, Solution
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix

_DIVES = 12
_ROUNDINGS = 100


def solve_integral(
    solver: MipSolver, program: Program, cost: Floats, integer: Flags, limits: MipLimits, budget: Budget
) -> Solution:
    """A solver takes 0.000001 for zero, through which a large unit leaks real power. Fix the integers and re-solve."""
    solution = solver.solve(program, cost, integer, limits, budget)
    if solution.values is None:
        return solution
    rounded = np.round(solution.values)
    if solver.exact_values and np.abs(solution.values - rounded)[integer].max(initial=0) < 1e-11:
        return solution
    polished = WarmLp(program.fixing(integer, rounded[integer])).solve(cost)
    if polished.values is None:
        return solution
    return replace(solution, values=polished.values, objective=polished.objective)


def _with_modes(stage: CompiledStage, program: Program, values: Floats) -> tuple[Floats, Flags]:
    """The solution with each free mode set by its flow, and the rows that this breaks. The stage comes first."""
    modes, flows = stage.switches
    values = values.copy()
    values[modes] = np.clip(values[flows] > 1e-7, program.lower[modes], program.upper[modes])
    activity = stage.matrix @ values
    count = len(activity)
    return values, (activity < program.row_lower[:count] - 1e-5) | (activity > program.row_upper[:count] + 1e-5)


def _largest_in_rows(matrix: Matrix, rows: Flags, sizes: Floats) -> tuple[Ints, Ints]:
    """Of the columns in these rows that have a size: the largest in each row, and the others."""
    entries = rows[matrix.rows] & (sizes[matrix.columns] > 1e-7)
    order = np.lexsort((-sizes[matrix.columns[entries]], matrix.rows[entries]))
    columns = matrix.columns[entries][order]
    largest = np.diff(matrix.rows[entries][order], prepend=-1) > 0
    return columns[largest], columns[~largest]


def dive(
    stage: CompiledStage,
    lp: WarmLp,
    cost: Floats,
    values: Floats,
    good: Callable[[Floats], bool],
    budget: Budget | None = None,
) -> Floats | None:
    """Make an LP's solution physical, if it stays `good`: in each broken row, the largest flow's mode goes on."""
    program = lp.program
    modes, flows = stage.switches
    with program.restoring(modes):
        for attempt in range(_DIVES):
            wanted = values
            values, broken = _with_modes(stage, program, values)
            if not broken.any():
                return values
            flow = np.zeros(len(values))
            flow[modes] = np.where(program.lower[modes] < program.upper[modes], values[flows], 0)
            # A unit may have to be on with no flow, as to form an island. Then the one that the LP wants most goes on.
            idle = np.zeros(len(values))
            idle[modes] = np.where(values[modes] == 0, wanted[modes], 0)
            chosen, _ = _largest_in_rows(stage.matrix, broken, idle)
            if not chosen.size:
                chosen, others = _largest_in_rows(stage.matrix, broken, flow)
                program.upper[others] = 0
                # Among equal optima the fraction may just move on to another step. Pinning every active mode ends that.
                chosen = chosen if attempt < 2 else np.flatnonzero(flow > 1e-7)
            program.lower[chosen] = program.upper[chosen]
            found = lp.solve(cost, budget).values
            if found is None or not good(found):
                break
            values = found
    return None


def round_off(lp: WarmLp, cost: Floats, values: Floats, integer: Flags, enough: float, budget: Budget) -> Floats | None:
    """Fix the clearest fractions and re-solve, while the cost stays within `enough`. On a miss, fix fewer at once."""
    program = lp.program
    share, flip = 0.5, False
    with program.restoring(integer):
        for _ in range(_ROUNDINGS):
            distance = np.abs(values - np.round(values)) * integer
            if not (fractions := np.flatnonzero(distance > 1e-9)).size:
                return values
            chosen = fractions[np.argsort(distance[fractions], kind="stable")][: math.ceil(share * len(fractions))]
            before = program.lower[chosen], program.upper[chosen]
            nearest = np.round(values[chosen])
            program.lower[chosen] = program.upper[chosen] = 1 - nearest if flip else nearest
            solution = lp.solve(cost, budget)
            if solution.values is not None and solution.objective <= enough:
                values, share, flip = solution.values, min(0.5, 2 * share), False
            elif flip:
                break
            else:
                program.lower[chosen], program.upper[chosen] = before
                share, flip = (share, True) if len(chosen) == 1 else (share / 4, False)
    return None
