"""The verdict in one sentence, which carries the conditions that it holds under."""

from collections.abc import Sequence

import numpy as np

from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.scenarios import shortest_cut_hours
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE
from islandwise.case.units import Load, Tie
from islandwise.results.breaks import break_seconds
from islandwise.results.outcome import Caveat, Condition, Outcome, StopReason
from islandwise.results.survival import missed_words
from islandwise.results.times import TimeWords, money
from islandwise.verify.rules import island_loads
from islandwise.verify.verdict import Status

_STOPS = {
    StopReason.TIME_LIMIT: "the time limit",
    StopReason.INTERRUPT: "Ctrl-C",
    StopReason.TERMINATED: "SIGTERM",
    StopReason.ITERATION_LIMIT: "the limit on Benders' iterations",
    StopReason.SIZE_LIMIT: "the limit on the size of what it tries to prove",
}


def verdict_sentence(result: Outcome) -> str:
    return with_conditions(_finding(result), clauses(result))


def with_conditions(sentence: str, clauses: Sequence[str]) -> str:
    return "; ".join([sentence.removesuffix("."), *clauses]) + "."


def caveats(result: Outcome) -> set[Caveat]:
    return {condition.kind for condition in conditions(result)}


def clauses(result: Outcome) -> list[str]:
    return [condition.clause for condition in conditions(result)]


def conditions(result: Outcome) -> list[Condition]:
    """What a reader must know before relying on the verdict."""
    if result.plan is None or result.status is Status.INFEASIBLE:
        return []
    return [*case_conditions(result.case, result.plan, needs_foreknowledge(result)), *result.conditions]


def case_conditions(case: Case, plan: Plan, foreknowledge: bool) -> list[Condition]:
    if not case.scenarios:
        return []
    found = {
        Caveat.CRITICAL_ONLY: "only critical load is served in an outage" if drops_load(case) else "",
        Caveat.CUT_AT_HORIZON: _cut(case),
        Caveat.FOREKNOWLEDGE: _foreknowledge(case) if foreknowledge else "",
        Caveat.BREAK: _breaks(case, plan),
    }
    return [Condition(kind, clause) for kind, clause in found.items() if clause]


def unformed_islands(result: Outcome) -> list[Condition]:
    """A feeder's power flow looks into that itself."""
    case = result.case
    if case.outages.min_former_share or case.feeder:
        return []
    loads = (load for each in dict.fromkeys(result.responses) if each for load in island_loads(case, each).values())
    if not any(((load.served_kw > RULE_TOLERANCE) & (load.forming_kw == 0)).any() for load in loads):
        return []
    cure = (
        "Ordinary PV and wind inverters shut down in an island unless a generator or battery holds its voltage. "
        "Set `min_former_share: 0.2` under outages to keep one on, or `grid_forming: true` on a plant that can do it."
    )
    return [Condition(Caveat.UNFORMED_ISLAND, "it counts on an island in which no unit can form the grid", cure)]


def needs_foreknowledge(result: Outcome) -> bool:
    case = result.case
    return bool(case.scenarios) and (
        case.outages.foresight or bool(result.verdict and result.verdict.needs_foreknowledge)
    )


def failing_count(result: Outcome) -> int | None:
    if result.verdict is None or result.verdict.violations:
        return None
    return int(np.sum(result.verdict.mismatch_kwh > RESILIENT_KWH))


def how_to_follow(case: Case) -> str:
    return f"{'drop foresight and ' * case.outages.foresight}set past_horizon: follow"


def drops_load(case: Case) -> bool:
    """Whether some load is less than wholly critical."""
    loads = case.extended(case.response_steps).all(Load)
    return any(((load.critical_fraction < 1) & (load.demand_kw > 0)).any() for load in loads)


def _cut(case: Case) -> str:
    cuts = [(left_h, each.hours) for each in case.outages.events if (left_h := shortest_cut_hours(each, case.horizon))]
    if not cuts:
        open_ended = any(each.first_start is None for each in case.outages.events)
        reaches_end = any(each.outage_end == case.steps for each in case.scenarios)
        return "outages count only within the horizon" if open_ended and reaches_end else ""
    left_h, hours = min(cuts)
    return f"outages are cut at the horizon's end, the last to {left_h:g} h of {hours:g} ({how_to_follow(case)})"


def _foreknowledge(case: Case) -> str:
    if case.outages.foresight:
        return "that is with foresight: it needs foreknowledge of each outage, and one without warning may shed load"
    return "that needs foreknowledge of how an outage will go on, as no single operating rule has been shown"


def _breaks(case: Case, plan: Plan) -> str:
    waits = zip(case.scenarios, break_seconds(case, plan, case.scenarios), strict=True)
    if not (broken := [(scenario.first_out, wait_s) for scenario, wait_s in waits if wait_s is not None]):
        return ""
    edges, longest_s = {edge for edge, _ in broken}, max(wait_s for _, wait_s in broken)
    length = f"for up to {longest_s:.0f} s" if longest_s >= 1 else "for a moment"
    when = f"{'at' if case.horizon.start else 'in'} {TimeWords(case.horizon).starts(edges)}"
    until = "a generator is up" + " or a tie has closed" * any(tie.normally_open for tie in case.all(Tie))
    return f"power breaks {length}, until {until}, in outages that start {when}"


def _finding(result: Outcome) -> str:
    stop = f"was stopped by {_STOPS[result.stopped]}" if result.stopped else ""
    if result.status is Status.UNSOLVED:
        return f"Unsolved: a resilient plan may exist, but the search {stop or 'ended'} before it found a plan"
    if result.status is Status.INFEASIBLE:
        return "Infeasible: this plan breaks the rules" if result.plan else "Infeasible: no plan keeps the rules"
    if result.status is Status.FEEDER_VIOLATIONS:
        return f"Not resilient: the plan costs {_cost(result)}, but it or a response breaks the feeder's limits"
    if result.verdict and result.verdict.missed:
        missed = missed_words(result.case, result.verdict.missed)
        if not result.verdict.rides_through:
            return f"{_shedding(result, stop)}; and {missed}"
        rides = f"the plan costs {_cost(result)} and rides through every scenario while no machine fails"
        return f"Not resilient: {rides}, but {missed}" + f"; the search {stop}" * bool(stop)
    return _resilient(result, stop) if result.status is Status.RESILIENT else _shedding(result, stop)


def _cost(result: Outcome) -> str:
    return money(result.cost or 0.0, result.case.currency)


def _resilient(result: Outcome, stop: str) -> str:
    count = len(result.case.scenarios)
    outages = "the one outage scenario" if count == 1 else f"all {count:,} outage scenarios"
    rides = f" and rides through {outages}" if count else ", but the case lists no outage to ride through"
    gap = f"within {result.gap:.2%} of the cheapest" if result.gap is not None else "with no bound on its cost"
    hides_shortfall = any(each.kind is Caveat.HIDDEN_SHORTFALL for each in result.conditions)
    word = "Resilient" + f" only on {result.case.horizon.step_minutes:g}-minute means" * hides_shortfall
    return f"{word}: the plan costs {_cost(result)}{rides}" + (f"; the search {stop}, {gap}" if stop else "")


def _shedding(result: Outcome, stop: str) -> str:
    count = len(result.case.scenarios)
    failed = "the one scenario" if count == 1 else f"{failing_count(result):,} of {count:,} scenarios"
    fails = f"costs {_cost(result)} and fails {failed}, by {result.mismatch_kwh:,.2f} kWh in total"
    if result.method == "check":
        return f"Shedding: the plan {fails}"
    if not result.shedding_proven:
        return f"A resilient plan may exist: the search {stop or 'ended'} without proof; its best plan sheds, {fails}"
    if stop:
        return f"Shedding: no plan covers every outage; this one {fails}; the search {stop}, so one may shed less"
    return f"Shedding: no plan covers every outage; the best {fails}"
