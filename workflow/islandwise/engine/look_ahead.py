"""The plan as the first part of a longer one.

The hours ahead are modelled roughly: their states may be fractions, and their outages share one dispatch for each step.
A shortfall there has a high price instead of being forbidden, so that a bad tomorrow never costs today its plan.
They enter the plan's stage as further columns, which every method then optimises without knowing of them.
"""

import math
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.look_ahead import longer
from islandwise.case.plan import Plan
from islandwise.case.tolerances import IDLE_KW, RESILIENT_KWH, ROUNDING_TOLERANCE
from islandwise.case.units import Battery, FlexibleLoad, Generator
from islandwise.case.windows import windows
from islandwise.engine.auto.shared_steps import SharedSteps
from islandwise.engine.budget import Budget
from islandwise.engine.master import Master
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import MipLimits, Program
from islandwise.model.build import build_plan, build_response
from islandwise.model.compiled import Columns, CompiledStage, compile_stage, identical_units
from islandwise.model.matrix import Matrix
from islandwise.model.stage import ALL_STEPS, Checkpoint, Role, Tag

_PENALTY = 20.0  # for a kWh of mismatch ahead, times the dearest cost: worth avoiding, but far below the horizon's
_MOST_SIZE = 6_000  # contingencies times units times steps ahead. Further contingencies are left to tomorrow's plan
_LABEL = "look_ahead"


class LookAhead:
    def __init__(self, case: Case, budget: Budget, checkpoint: Checkpoint) -> None:
        self._case, self._longer = case, longer(case)
        exact = compile_stage(build_plan(self._longer, checkpoint=checkpoint))
        self._whole_ahead = _modes_of_open_windows(exact, case)
        self._plan = plan = _rough_ahead(exact, case, self._whole_ahead)
        program, mismatch = self._with_outages(budget, checkpoint)
        least = WarmLp(program).solve(mismatch, budget).objective
        # Left in the objective, what no plan can avoid would make any gap look small.
        self.unavoidable_kwh = least if RESILIENT_KWH < least < math.inf else 0.0
        program.add_columns(np.ones(1), 1)
        penalty = _PENALTY * np.abs(plan.cost).max(initial=1e-3) / case.step_hours
        cost = program.padded(plan.cost) + penalty * np.append(mismatch, -self.unavoidable_kwh)
        self.stage = self._folded(program, cost)

    def objective(self, plan: Plan) -> float:
        """Of the best longer plan that begins with this one."""
        stage = self.stage
        states = stage.integer & np.isin(stage.role, (Role.INHERITED, Role.LOCKED))
        program = Program(stage).fixing(states, stage.inherited(plan)[states])
        kw = np.concatenate([[], *(plan.kw[name] for name in stage.kw_units)])
        slack_kw = IDLE_KW + ROUNDING_TOLERANCE  # a unit that is idle may have a flow that its state forbids
        program.add_rows(stage.kw_matrix, kw - slack_kw, kw + slack_kw)
        solution = solve_integral(HighsMip(), program, stage.cost, program.integer, MipLimits(), Budget())
        if solution.values is None:
            raise SolverError("the solver's plan has no continuation in the hours ahead")
        return solution.objective

    def _with_outages(self, budget: Budget, checkpoint: Checkpoint) -> tuple[Program, Floats]:
        """The longer plan with the outages ahead, and the factors that sum the mismatch of both."""
        case, plan = self._longer, self._plan
        of_plan = np.where(plan.tagged(Tag.SHORTFALL, Tag.SURPLUS), case.step_hours, 0.0)
        if not case.scenarios:
            return Program(plan), of_plan
        contingencies = list(dict.fromkeys(each.contingency for each in case.scenarios))
        kept = contingencies[: 1 + _MOST_SIZE // (len(case.units) * self._case.look_ahead_steps)]
        scenarios = [each for each in case.scenarios if each.contingency in kept]
        # With identical units as one, no row tells them apart, so a relaxation may still cluster the plan.
        response = compile_stage(build_response(case, checkpoint=checkpoint)).clustered(identical_units(self._case))
        master = Master(plan, response, budget, dict.fromkeys(scenarios, np.zeros(len(response.mismatches))))
        shared = SharedSteps(master, may_shed=True)
        shared.add(scenarios)
        if case.all(Generator):  # shared steps do not know whether one was running
            master.add_capacity_rules(scenarios, compact=True)
        return master.program, master.program.padded(of_plan) + shared.mismatch() + master.mismatch(-1)

    def _folded(self, program: Program, cost: Floats) -> CompiledStage:
        """As a stage of the horizon's length, in which each further stretch of a variable is a family of its own."""
        plan, steps = self._plan, self._case.steps
        stretches, count = math.ceil(plan.case.steps / steps), len(plan.families)
        family, step = np.divmod(np.arange(len(plan.lower)), plan.case.steps)
        others = stretches * count * steps + np.arange(program.width - len(plan.lower))
        place = np.append((step // steps * count + family) * steps + step % steps, others)
        owners = [each.unit for each in plan.families] * (stretches - 1) + [""] * math.ceil(len(others) / steps)
        further = (Columns(f"{_LABEL}_{i}", unit, Role.OWN, "", None, None, Tag.AHEAD) for i, unit in enumerate(owners))
        families = (*plan.families, *further)

        def spread(values: Floats | Flags) -> np.ndarray:
            placed = np.zeros(len(families) * steps, dtype=values.dtype)
            placed[place] = values
            return placed

        def moved(matrix: Matrix) -> Matrix:
            return replace(matrix, columns=place[matrix.columns])

        is_ahead = np.append(plan.rows_with(step >= steps), np.ones(program.height - plan.matrix.height, dtype=bool))
        added = program.height - plan.matrix.height
        return replace(
            plan,
            case=self._case,
            families=families,
            lower=spread(program.lower),
            upper=spread(program.upper),
            integer=spread(
                program.integer & ((place < count * steps) | (program.padded(self._whole_ahead.astype(np.float64)) > 0))
            ),
            matrix=moved(Matrix.stack(program.blocks)),
            row_lower=program.row_lower,
            row_upper=program.row_upper,
            row_step=np.where(is_ahead, ALL_STEPS, np.resize(plan.row_step, program.height)),
            row_labels=plan.row_labels + ((_LABEL, ""),) * added,
            row_tags=plan.row_tags + (None,) * added,
            row_limits=plan.row_limits + (None,) * added,
            cost=spread(cost),
            mismatches=np.zeros((0, len(families) * steps)),
            kw_matrix=moved(plan.kw_matrix.with_rows(np.arange(plan.kw_matrix.height) % plan.case.steps < steps)),
        )


def _modes_of_open_windows(plan: CompiledStage, case: Case) -> Flags:
    """These stay whole past the horizon, so that the energy which is left for then is one that the load can take."""
    whole = np.zeros(len(plan.lower), dtype=bool)
    for unit in plan.case.all(FlexibleLoad):
        if unit.energy_per == "window" and (on := plan.columns_of(Tag.MODE, unit.name)) is not None:
            for window in windows(plan.case, unit):
                # With the step after it, in which a run that is too short would show.
                whole[on[window.steps.start : window.steps.stop + 1]] |= window.steps.start < case.steps
    return whole


def _rough_ahead(plan: CompiledStage, case: Case, whole: Flags) -> CompiledStage:
    """The longer plan, with slack and without modes in the hours ahead. `final_kwh` holds at both ends."""
    is_ahead = plan.column_step >= case.steps
    upper = np.where(is_ahead & plan.tagged(Tag.SHORTFALL, Tag.SURPLUS), np.inf, plan.upper)
    lower = plan.lower.copy()
    for unit in case.all(Battery):
        if unit.final_kwh and (stored := plan.columns_of(Tag.STORAGE, unit.name)) is not None:
            lower[stored[case.steps - 1]] = max(lower[stored[case.steps - 1]], unit.final_kwh)
    unneeded = plan.rows_with(is_ahead & plan.tagged(Tag.MODE) & ~whole & (not case.outages.lock_modes))
    return replace(plan, lower=lower, upper=upper).with_rows(np.flatnonzero(~unneeded))
