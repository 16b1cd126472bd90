"""The operator's card. It starts from the verdict's own responses, and is improved row by row while there is time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from islandwise.analysis.onsets import Onset, onsets
from islandwise.analysis.ride_through import Endurance
from islandwise.case.case import Case
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Generator
from islandwise.costs.shedding import mismatch_by_priority
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.outcome import Outcome
from islandwise.outputs.actions import with_actions
from islandwise.outputs.breaks import break_seconds
from islandwise.outputs.card import SEPARATOR, OutageRow, card_summary, outages_table, today_table
from islandwise.outputs.tables import CARD, CARD_OUTAGES
from islandwise.outputs.times import TimeWords

ALLOWANCE_S = 20.0
# Rows times units times steps, above which an outage that leaves no generator to start is not worth the wait.
_MOST_WORK = 12_000


def with_card(result: Outcome, time_limit_s: float | None = None, allowance_s: float | None = None) -> Outcome:
    """The card's tables and summary added. It takes at most the lesser of the two times."""
    case, plan = result.case, result.plan
    if plan is None or result.status == "infeasible" or CARD in result.extra_tables:
        return result
    # A response that foresees its outage is of no use to an operator.
    responses = () if case.outages.foresight else result.responses
    rows = first_rows(case, plan, responses)
    seconds = _usual_allowance_s(result, len(rows)) if allowance_s is None else allowance_s
    budget = Budget(seconds if time_limit_s is None else max(0.0, min(seconds, time_limit_s)))
    with budget.catching_interrupts():
        rows = improved(case, plan, rows, budget, responses, on_feeder=case.feeder is not None)
    tables = {CARD: today_table(case, plan)} | ({CARD_OUTAGES: outages_table(rows)} if rows else {})
    return replace(
        result,
        extra_tables={**result.extra_tables, **tables},
        extra_summary={**result.extra_summary, "card": card_summary(rows)},
    )


def _usual_allowance_s(result: Outcome, rows: int) -> float:
    case = result.case
    has_choices = any(unit.starts_in_outage or unit.tank for unit in case.all(Generator))
    is_small = rows * len(case.units) * case.response_steps <= _MOST_WORK
    return ALLOWANCE_S if (has_choices or is_small) and not result.stopped else 0.0


def first_rows(case: Case, plan: Plan, responses: Sequence[Response | None] = ()) -> list[OutageRow]:
    """What is known without a solve. `responses` has one for each scenario, or is empty."""
    times, starts = TimeWords(case.horizon), onsets(case)
    waits_s = break_seconds(case, plan, [onset.lasting(1, case) for onset in starts])
    rows = []
    for onset, wait_s in zip(starts, waits_s, strict=True):
        (lose, *scales), asked_h = onset.loss, onset.asked_steps * case.step_hours
        row = OutageRow(onset.start + 1, times.at(onset.start), SEPARATOR.join(lose), *scales, asked_h or None)
        if response := _verdicts_response(onset, responses):
            row = with_actions(row, case, plan, response, onset.asked_steps)
            row = replace(row, lasts_h=asked_h if response.mismatch_kwh(case.step_hours) <= RESILIENT_KWH else 0.0)
        rows.append(replace(row, break_s=wait_s))
    return rows


def _verdicts_response(onset: Onset, responses: Sequence[Response | None]) -> Response | None:
    return responses[onset.asked_by] if responses and onset.asked_by is not None else None


def improved(
    case: Case,
    plan: Plan,
    rows: Sequence[OutageRow],
    budget: Budget,
    responses: Sequence[Response | None] = (),
    *,
    on_feeder: bool = False,
) -> list[OutageRow]:
    """The unfinished rows with their ride-through and their least-fuel response, as far as the budget goes.

    On a feeder the verdict's responses stay, because no others have had a power flow.
    """
    rows, endurance = list(rows), Endurance(case, plan, budget)
    usual_steps = max((onset.asked_steps for onset in endurance.onsets), default=0)
    guess = usual_steps
    with suppress(OutOfTime):
        for index, onset in enumerate(endurance.onsets):
            if (row := rows[index]).finished:
                continue
            steps = guess = endurance.longest(onset, guess, known=round(row.lasts_h / case.step_hours))
            limit = "data" if steps >= endurance.reach(onset) else "site"
            row = replace(row, lasts_h=steps * case.step_hours, lasts_limit=limit)
            if not on_feeder:
                length = onset.asked_steps or usual_steps or case.steps
                row = _with_least_fuel(row, endurance, onset, min(length, steps), _verdicts_response(onset, responses))
            rows[index] = row
    return rows


def _with_least_fuel(row: OutageRow, endurance: Endurance, onset: Onset, steps: int, own: Response | None) -> OutageRow:
    """Through `steps` of the outage or, where the verdict has a response, through the scenario that it answers."""
    case = endurance.case
    if own:
        scenario, steps, most_kwh = own.scenario, onset.asked_steps, mismatch_by_priority(case, [own])
    elif steps and not row.short_kwh:
        scenario, most_kwh = onset.lasting(steps, case), None
    else:
        return row
    probe = endurance.probe(scenario.steps)
    if (response := probe.least_fuel(scenario, most_kwh, own)) is None:
        return row
    return replace(with_actions(row, case, probe.plan, response, steps), least_fuel=True)
