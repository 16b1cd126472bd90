"""Any plan against a case."""

from dataclasses import replace

import numpy as np

from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Load
from islandwise.engine.diagnose import broken_response
from islandwise.engine.recourse.screening import Screener
from islandwise.engine.solvers.highs import HighsMip, WarmLp
from islandwise.engine.solvers.program import Program
from islandwise.model.build import build_plan
from islandwise.model.compiled import compile_stage
from islandwise.model.stage import Role, Tag
from islandwise.results.outcome import Caveat, Condition, Outcome
from islandwise.verify.rules import check_plan
from islandwise.verify.verdict import Status, Verdict, judge

_MOST_EXPLAINED = 10
_ROUNDING = 0.5  # kW or kWh
_ROUNDED = f"Rules hold to {RULE_TOLERANCE:g} kW or kWh. If the schedule was rounded, save it with six decimals."
_UNPROVED = Condition(
    Caveat.SHEDDING_UNPROVED, "responses that shed less may exist, as some were too large to prove the best"
)


def check_against(case: Case, given: Plan, threads: int = 1) -> Outcome:
    plan = completed(case, given)
    solver = f"{HighsMip.name} {HighsMip.version}"
    if violations := check_plan(case, plan):
        unknown = np.full(len(case.scenarios), np.nan)
        hints = (_ROUNDED,) if all(each.amount < _ROUNDING for each in violations) else ()
        verdict = Verdict(tuple(violations), unknown, unknown)
        return Outcome(case, Status.INFEASIBLE, "check", plan, (), verdict, messages=hints, solver=solver)
    screener = Screener(case, threads)
    responses = screener.exact(plan).responses
    verdict = judge(case, plan, responses)
    unserved = [scenario for scenario, response in zip(case.scenarios, responses, strict=True) if response is None]
    reasons = [v for each in unserved[:_MOST_EXPLAINED] for v in broken_response(case, screener.recourse, plan, each)]
    verdict = replace(verdict, violations=(*reasons, *verdict.violations))
    unproved = (_UNPROVED,) if verdict.status is Status.SHEDDING and screener.fell_short else ()
    return Outcome(case, verdict.status, "check", plan, tuple(responses), verdict, solver=solver, conditions=unproved)


def completed(case: Case, given: Plan) -> Plan:
    """With the PV and tie flows that a schedule may leave out, chosen to fit the balance as well as any can."""
    if all(unit.name in given.kw or isinstance(unit, Load) for unit in case.units):
        return given
    stage = compile_stage(build_plan(case))
    program = Program(stage)
    fixed = (stage.role == Role.INHERITED) | (stage.role == Role.LOCKED)
    program.lower[fixed] = program.upper[fixed] = stage.inherited(given)[fixed]
    for name, kw in given.kw.items():
        if (columns := stage.columns_of(Tag.POWER, name)) is not None:
            program.lower[columns] = program.upper[columns] = kw
    others = ~stage.rows_tagged(Tag.BALANCE)
    program.row_lower[others], program.row_upper[others] = -np.inf, np.inf
    program.upper[stage.role == Role.SLACK] = np.inf
    values = WarmLp(program).solve((stage.role == Role.SLACK) * 1.0).values
    assert values is not None
    return Plan({**stage.dispatch(values).as_written().kw, **given.kw}, given.state)
