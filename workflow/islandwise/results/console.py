"""What the console shows: a result in a few lines, and commands to paste."""

import shlex
import subprocess
import sys
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from islandwise.case.case import Case
from islandwise.case.scenarios import shortest_cut_hours
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.case.units import Battery, FlexibleLoad, Generator, Renewable, Unit
from islandwise.case.words import first_few
from islandwise.results.ac import AC_VIOLATIONS
from islandwise.results.card import CARD_OUTAGES, Card
from islandwise.results.controller import CONTROLLER, Controller
from islandwise.results.outcome import Caveat, Outcome
from islandwise.results.tables import table
from islandwise.results.times import TimeWords, listed, money, outage_words
from islandwise.results.verdict import caveats, failing_count, how_to_follow, verdict_sentence
from islandwise.verify.verdict import Status

_MOST_LINES = 20
_MOST_FILES = 5
_NEXT = {
    Status.RESILIENT: "run the plan in {schedule}.",
    Status.SHEDDING: "add what the site lacks, or accept the shedding in {shed}. The plan in {schedule} can be run.",
    Status.FEEDER_VIOLATIONS: "do not run this plan. Mend or waive the limits in {ac_violations}, and solve again.",
    Status.INFEASIBLE: "mend what is named below, and run this again.",
    Status.UNSOLVED: "solve again with more time, or with --method auto if another was given.",
}
_BELOW_SURVIVAL = "raise the chance of survival, or ask for less. The plan in {schedule} can be run."
_MOST_NAMED = 3


def next_step(result: Outcome, out: Path, *, has_page: bool) -> str:
    only_misses_survival = result.status is Status.SHEDDING and not failing_count(result)
    words = _BELOW_SURVIVAL if only_misses_survival else _NEXT[result.status]
    if Caveat.HIDDEN_SHORTFALL in caveats(result):
        words = "do not rely on this plan in an outage. Solve again in steps as short as the data's."
    words = words.format(**{name: out / f"{name}.csv" for name in ("schedule", "shed", AC_VIOLATIONS)})
    if (controller := result.part(Controller)) and controller.rule.intervals:
        margins = ": its reserves hold when load and PV differ from the plan" if controller.rule.confidence else ""
        words += f" Give the controller {out / CONTROLLER}{margins}."
    if (card := result.part(Card)) and card.rows:
        page = "at the top of the report" if has_page else "on the page that --report draws"
        words += f" The orders for an outage are in {out / CARD_OUTAGES}.csv, and {page}."
    return f"Next: {words}"


def files_in_short(case: Case) -> list[str]:
    """The files that were read, and of their notes only what is in doubt."""
    if not case.notes:
        return []
    names = list(dict.fromkeys(note.file for note in case.notes))
    read = listed(names) if len(names) <= _MOST_FILES else f"{len(names):,} data files"
    doubts = list(dict.fromkeys(f"{note.file}: {'; '.join(note.doubts)}" for note in case.notes if note.doubts))
    lead = f"Read {read}; `islandwise validate` tells how." + " Check these:" * bool(doubts)
    return [lead, *(f"  {line}" for line in _first(doubts, "the output of validate"))]


def cut_outages(case: Case) -> list[str]:
    lines = [
        f"Event {number}: outages of {event.hours:g} h are cut at the horizon's end, the last to {left_h:g} h; "
        f"{how_to_follow(case)} to follow them."
        for number, event in enumerate(case.outages.events, 1)
        if (left_h := shortest_cut_hours(event, case.horizon))
    ]
    return _first(lines, "the case", 3)


def findings(result: Outcome) -> list[str]:
    details = [*result.messages, *_failures(result), *_shed_loads(result), *_dear_peak(result)]
    if result.status is Status.SHEDDING and failing_count(result) and (result.stopped or not result.shedding_proven):
        cure = "`islandwise solve`" if result.method == "check" else "a search that runs to its end"
        needs = "less" if result.shedding_proven else "nothing more"
        details.append(f"That holds for this plan; {cure} may find one that needs {needs}.")
    if (card := result.part(Card)) and not card.finished:
        details.append("The operator's card is verified but unfinished; --card-time gives it more time.")
    if result.verdict:
        details += _first([str(violation) for violation in result.verdict.violations], "violations.csv")
    return [verdict_sentence(result), *(f"  {line}" for line in details)]


def _dear_peak(result: Outcome) -> list[str]:
    """A period's first plan can cost several times the next one's."""
    account = result.account
    if not (account and result.status.is_operable and 0 < account.cost / 2 < account.demand_charges):
        return []
    charged = money(account.demand_charges, result.case.currency)
    return [f"{charged} of the cost is for a higher peak, which is paid once in a billing period and not every day."]


def _first(lines: list[str], file: str, most: int = _MOST_LINES) -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], f"and {len(lines) - most:,} more in {file}"]


def _failures(result: Outcome) -> list[str]:
    if result.status is not Status.SHEDDING or (verdict := result.verdict) is None:
        return []
    lines, times = [], TimeWords(result.case.horizon)
    for index in (-verdict.mismatch_kwh).argsort(kind="stable").tolist():
        amounts = ((verdict.shortfall_kwh[index], "short"), (verdict.surplus_kwh[index], "of surplus"))
        if parts := [f"{round(kwh, 2):,.10g} kWh {what}" for kwh, what in amounts if kwh > RESILIENT_KWH]:
            outage = outage_words(result.case.scenarios[index], times)
            lines.append(f"scenario {index + 1}, {outage}: {' and '.join(parts)}")
    return _first(lines, "scenarios.csv", 5)


def _shed_loads(result: Outcome) -> list[str]:
    shed = table(result, "shed")
    worst: dict[str, tuple[float, int, int]] = {}
    for scenario, _, step, _, load, _, kw, *_ in shed.rows if shed else ():
        if load not in worst or kw > worst[load][0] + 1e-6:
            worst[load] = (kw, scenario, step)
    lines = [
        f"{load} loses up to {round(kw, 2):,.10g} kW (scenario {scenario}, step {step})"
        for load, (kw, scenario, step) in worst.items()
    ]
    return _first(lines, "shed.csv", 10)


def shell_line(*words: object) -> str:
    """A command, quoted for this system's shell: cmd.exe takes single quotes for part of the name."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join([str(word) for word in words])


def surprises(case: Case, unstated: Container[str]) -> list[str]:
    """Format 1's defaults that are likely to surprise on this case. With foresight, the formats are the same."""
    found = [f"{key}: {effect}" for key, effect in _effects(case) if key in unstated]
    if case.format != 1 or case.outages.foresight or not found:
        return []
    return [
        "These defaults of format 1 may surprise you. `format: 2` changes them all:",
        *(f"  {each}" for each in found),
    ]


def _effects(case: Case) -> Iterator[tuple[str, str]]:
    generators = case.all(Generator)
    if case.cut_at_horizon:
        yield "past_horizon", "an outage that starts late is cut at the horizon's end, and so asks for less reserve."
    yield "recurs", "an event with a date comes again on every day that you plan."
    emptied = [unit for unit in case.all(Battery) if unit.final_kwh is None]
    slow = [unit for unit in generators if (unit.start_cost or unit.min_down_h) and not unit.outage_only]
    if emptied or slow:
        effects = [f"empty {_named(emptied)}"] * bool(emptied) + [f"stop {_named(slow)}"] * bool(slow)
        yield (
            "look_ahead_hours",
            f"nothing after the horizon has value, so the plan may {' and '.join(effects)} at its end.",
        )
    if case.scenarios and (bound := [unit for unit in generators if not unit.starts_in_outage]):
        yield "outage_start_minutes", f"in an outage, {_named(bound)} must stop and start when the plan would have."
    slow_to_start = [unit for unit in generators if unit.start_delay_steps(case.horizon) and not unit.outage_only]
    if slow_to_start and any(event.last_start for event in case.outages.events):
        yield (
            "any_moment",
            f"an outage is checked only as a step begins, when {_named(slow_to_start)} can still run on.",
        )
    if stays := [unit for unit in case.all(FlexibleLoad) if unit.energy_per == "horizon" and _has_stays(unit)]:
        yield "energy_per", f"the energy of {_named(stays)} is due once over the horizon, so one stay may get none."
    followers = [unit for unit in case.all(Renewable) if not unit.forms_grid]
    if followers and (case.scenarios or not case.grid):
        yield "min_former_share", f"{_named(followers)} may be counted on to carry an island with nothing to form it."


def _has_stays(unit: FlexibleLoad) -> bool:
    """More than one, as where a night's stay is cut by both ends of the day."""
    return int(unit.available[0] + (unit.available[1:] > unit.available[:-1]).sum()) > 1


def _named(units: Sequence[Unit]) -> str:
    return first_few([unit.name for unit in units], _MOST_NAMED)
