"""Why there is no plan: the plan that breaks its rules least, and what the verifier says of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan
from islandwise.case.tolerances import RULE_TOLERANCE
from islandwise.case.units import Generator
from islandwise.costs.accounts import litres_burnt
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.engine.search import Search
from islandwise.engine.solvers.integral import solve_integral
from islandwise.engine.solvers.program import MipLimits, Program
from islandwise.model.stage import Tag
from islandwise.verify.findings import Breach, Violation
from islandwise.verify.rules import check_plan, check_response

# Goals give way before loads do, and loads before the physics of a unit.
_TARGET_PENALTY_PER_KWH = 0.5
_UNIT_RULE_PENALTY = 1e4


def diagnose(search: Search) -> list[str]:
    case, stage = search.case, search.plan_stage
    penalties = np.full(stage.matrix.height, _UNIT_RULE_PENALTY)
    penalties[stage.rows_tagged(Tag.BALANCE)] = case.step_hours
    penalties[stage.rows_tagged(Tag.ENERGY_TARGET)] = _TARGET_PENALTY_PER_KWH
    plan = _least_broken(search, Program(stage), penalties)
    if plan and (broken := check_plan(case, plan)):
        return [*_dry_tanks(case, plan, broken), *(_sentence(case, violation) for violation in broken)]
    if violations := _broken_in_a_response(search):
        return ["every plan leaves some response unable to keep its rules; for the nearest:", *map(str, violations)]
    return ["no plan keeps the feeder's limits" if case.limits else "no plan keeps the rules"]


def _dry_tanks(case: Case, plan: Plan, broken: Sequence[Violation]) -> Iterator[str]:
    """A tank is dry if a generator has power to spare in a step that is short, but no fuel left for a step's run."""
    short = [each.step - 1 for each in broken if each.breach is Breach.SHORTFALL and each.step]
    for name, burnt in litres_burnt(case, plan).items():
        litres = case.tanks[name].litres
        if any(
            (plan.kw[unit.name] < unit.max_kw * unit.available - RULE_TOLERANCE)[short].any()
            and litres - burnt.sum() <= unit.litres_per_hour(unit.min_kw, 1) * case.step_hours + RULE_TOLERANCE
            for unit in case.all(Generator)
            if unit.tank == name and not unit.outage_only
        ):
            yield f"the fuel runs out: tank {name} starts with {litres:,.0f} litres, which is too little"


def _broken_in_a_response(search: Search) -> tuple[Violation, ...]:
    """Among the responses that the last master held, under the plan that lets them break their rules least."""
    if search.last_master is None or not search.last_master.blocks:
        return ()
    master, windows = search.exact_master(soft=True), [block.window for block in search.last_master.blocks.values()]
    for window in windows:
        master.add(window)
    of_plan = np.arange(master.program.height) < master.plan.matrix.height
    if (plan := _least_broken(search, master.program, np.where(of_plan, np.inf, 1.0))) is None:
        return ()
    scenarios = dict.fromkeys(window.scenario for window in windows)
    return next(filter(None, (broken_response(search.case, search.screener.recourse, plan, s) for s in scenarios)), ())


def broken_response(case: Case, recourse: RecourseProblem, plan: Plan, scenario: Scenario) -> tuple[Violation, ...]:
    return check_response(case, plan, scenario, recourse.nearest(plan, scenario).dispatch).violations


def _least_broken(search: Search, program: Program, penalties: Floats) -> Plan | None:
    elastic, cost = program.elastic(penalties)
    values = solve_integral(search.solver, elastic, cost, elastic.integer, MipLimits(gap=1e-4), search.budget).values
    return None if values is None else search.plan_stage.dispatch(values[: len(search.plan_stage.lower)])


def _sentence(case: Case, violation: Violation) -> str:
    amount, name = f"{round(violation.amount, 3):,.10g}", violation.unit
    where = f"step {violation.step}" + (f" in {name}" if name else "")
    match violation.breach:
        case Breach.SHORTFALL:
            return f"{where} is {amount} kW short"
        case Breach.SURPLUS:
            return f"{where} has {amount} kW too much, which nothing can take"
        case Breach.ISLAND:
            return f"{where} {violation.message} (min_former_share)"
        case Breach.TANK:
            return f"tank {name} {violation.message}"
    verb, step = "reach" if violation.breach is Breach.TARGET else "keep", violation.step
    when = f" in step {step}" if step else ""
    return f"{case.by_name[name].declaration.label} {name} cannot {verb} {violation.rule}{when}: it {violation.message}"
