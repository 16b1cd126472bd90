"""The operator's card. It starts from the verdict's own responses, and is improved row by row while there is time."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from islandwise.analysis.endurance import GRID_ALONE, Endurance, Onset, onsets
from islandwise.analysis.probe import borrowed
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.results.ac import AcCheck
from islandwise.results.actions import with_actions, with_switching
from islandwise.results.breaks import break_seconds
from islandwise.results.card import SEPARATOR, Card, Limit, OutageRow, today_table
from islandwise.results.controller import Controller
from islandwise.results.outcome import Outcome
from islandwise.results.times import TimeWords

ALLOWANCE_S = 20.0
# Rows times units times steps, above which an outage that leaves no generator to start is not worth the wait.
_MOST_WORK = 6_000

Known = Mapping[Onset, tuple[Response, int]]  # a verified response, and the steps of outage that it is for
_NOTHING_KNOWN: Known = {}


def with_card(result: Outcome, time_limit_s: float | None = None, allowance_s: float | None = None) -> Outcome:
    """The card's tables and summary added. It takes at most the lesser of the two times."""
    case, plan = result.case, result.plan
    if plan is None or not result.status.is_operable or result.part(Card):
        return result
    seconds = _usual_allowance_s(result) if allowance_s is None else allowance_s
    budget = Budget(seconds if time_limit_s is None else min(seconds, time_limit_s))
    # A response that foresees its outage is of no use to an operator.
    known = _NOTHING_KNOWN if case.outages.foresight else _known_responses(case, plan, result.responses)
    rows = _rows_on_feeder(case, plan, known, ac) if (ac := result.part(AcCheck)) else first_rows(case, plan, known)
    with budget.catching_interrupts():
        rows = improved(case, plan, rows, budget, known, on_feeder=case.feeder is not None)
    return result.adding(Card(today_table(case, plan, result.part(Controller)), rows))


def _usual_allowance_s(result: Outcome) -> float:
    case = result.case
    has_choices = any(unit.starts_in_outage or unit.tank for unit in case.all(Generator))
    is_small = len(onsets(case)) * len(case.units) * case.response_steps <= _MOST_WORK
    return ALLOWANCE_S if (has_choices or is_small) and not result.stopped else 0.0


def _known_responses(case: Case, plan: Plan, responses: Sequence[Response | None]) -> Known:
    """The verdict's. Where the case does not ask about the loss of the grid alone, one to a worse loss may serve."""
    asked = {
        onset: (response, onset.asked_steps)
        for onset in onsets(case)
        if onset.asked_by is not None and (response := responses[onset.asked_by])
    }
    if case.feeder:  # the power flow was of the loss that the response was made for
        return asked
    by_start = {
        onset.start: known
        for onset, known in asked.items()
        if onset.contingency._replace(lose=GRID_ALONE.lose) == GRID_ALONE
    }
    for onset in onsets(case):
        if onset.contingency == GRID_ALONE and onset not in asked and onset.start in by_start:
            worse, steps = by_start[onset.start]
            if response := borrowed(case, plan, worse, GRID_ALONE.lose):
                asked[onset] = response, steps
    return asked


def _rows_on_feeder(case: Case, plan: Plan, known: Known, ac: AcCheck) -> list[OutageRow]:
    """From the responses that had a power flow, with their switching and what generators pick up in islands."""
    by_scenario, switching = ac.pick_up, ac.switching
    checked = {onset: each for onset, each in known.items() if onset.asked_by in by_scenario}
    rows = []
    for onset, row in zip(onsets(case), first_rows(case, plan, checked), strict=True):
        if row.generated_kwh is not None and onset.asked_by is not None:
            kwh, litres = by_scenario[onset.asked_by]
            row = replace(
                row, generated_kwh=row.generated_kwh + kwh, litres=None if row.litres is None else row.litres + litres
            )
            row = with_switching(row, case, switching.get(onset.asked_by, ()), ac.spread)
        rows.append(replace(row, lasts_on_feeder_h=row.lasts_h))
    return rows


def first_rows(case: Case, plan: Plan, known: Known = _NOTHING_KNOWN) -> list[OutageRow]:
    """What can be said without a solve."""
    times, starts = TimeWords(case.horizon), onsets(case)
    waits_s = break_seconds(case, plan, [onset.lasting(1, case) for onset in starts])
    rows = []
    for onset, wait_s in zip(starts, waits_s, strict=True):
        (lose, load_scale, pv_scale), asked_h = onset.contingency, onset.asked_steps * case.step_hours or None
        row = OutageRow(onset.start + 1, times.at(onset.start), SEPARATOR.join(lose), load_scale, pv_scale, asked_h)
        if onset in known:
            response, steps = known[onset]
            is_survived = response.mismatch_kwh(case.step_hours) <= RESILIENT_KWH
            row = replace(
                with_actions(row, case, plan, response, steps, steps), lasts_h=is_survived * steps * case.step_hours
            )
        rows.append(replace(row, break_s=wait_s))
    return rows


def improved(
    case: Case,
    plan: Plan,
    rows: Sequence[OutageRow],
    budget: Budget,
    known: Known = _NOTHING_KNOWN,
    *,
    on_feeder: bool = False,
) -> list[OutageRow]:
    """The rows with the responses that last longest, as far as the budget goes.

    On a feeder the verdict's responses stay, because no others have had a power flow.
    """
    rows, endurance = list(rows), Endurance(case, plan, budget)
    steps = endurance.asked_steps
    with suppress(OutOfTime, SolverError):  # the rows so far are true, and the plan must not be lost for the rest
        for index, onset in sorted(enumerate(endurance.onsets), key=lambda pair: _can_wait(pair[1])):
            row = rows[index]
            is_outdated = row.response_h and row.at_once is None and not (on_feeder or row.short_kwh)
            if row.finished and not is_outdated:
                continue
            steps = endurance.longest(onset, guess=steps, known=round(row.lasts_h / case.step_hours))
            limit: Limit = "data" if steps >= endurance.reach(onset) else "site"
            row = replace(row, lasts_h=steps * case.step_hours, lasts_limit=limit)
            rows[index] = row if on_feeder else _with_orders(row, endurance, onset, steps, known)
    return rows


def _can_wait(onset: Onset) -> bool:
    return not onset.asked_steps and onset.contingency != GRID_ALONE


def _with_orders(row: OutageRow, endurance: Endurance, onset: Onset, steps: int, known: Known) -> OutageRow:
    """Where the outage asked for sheds load, its response is the one to follow: it keeps the priorities."""
    case, (verified, verified_steps) = endurance.case, known.get(onset, (None, 0))
    if row.short_kwh:
        steps = verified_steps
    if (
        not steps
        or (response := endurance.sparing(onset, steps, verified if steps == verified_steps else None)) is None
    ):
        return row
    counted = min(steps, onset.asked_steps or endurance.asked_steps or case.steps)
    return replace(with_actions(row, case, endurance.plan, response, steps, counted), least_fuel=True)
