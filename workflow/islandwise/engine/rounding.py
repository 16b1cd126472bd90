"""MIP solutions whose integers are exactly whole."""

import copy
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.engine.budget import Budget
from islandwise.engine.highs import WarmLp
from islandwise.engine.program import Aim, MipSolver, Program, Solution


def solve_whole(
    solver: MipSolver, program: Program, cost: Floats, integer: Flags, aim: Aim, budget: Budget
) -> Solution:
    """A solver takes 0.000001 for zero, through which a large unit leaks real power. Fix the integers and re-solve."""
    solution = solver.solve(program, cost, integer, aim, budget)
    if solution.values is None:
        return solution
    whole = np.round(solution.values)
    if solver.exact_values and np.abs(solution.values - whole)[integer].max(initial=0) < 1e-11:
        return solution
    fixed = copy.copy(program)
    fixed.lower, fixed.upper = np.where(integer, whole, program.lower), np.where(integer, whole, program.upper)
    polished = WarmLp(fixed).solve(cost)
    if polished.values is None:
        return solution
    return replace(solution, values=polished.values, objective=polished.objective)
