"""report.html: one self-contained page about a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from islandwise.case.scenarios import shortest_cut_hours
from islandwise.report import ac, charts, dispatch, failures, forecasts, price
from islandwise.report.blocks import amount, render_page
from islandwise.report.card import Card, card
from islandwise.report.charts import Times
from islandwise.report.ride_through import ride_through, survival
from islandwise.report.saved import Saved
from islandwise.results.card import OutageRow
from islandwise.results.outcome import Outcome
from islandwise.results.ownership import SCHEDULE
from islandwise.results.times import money, scale_words
from islandwise.results.verdict import case_conditions, drops_load, with_conditions
from islandwise.verify.verdict import Status
from islandwise.version import __version__

_MOST_EVENTS = 20


@dataclass(frozen=True)
class Analyses:
    """What was solved for the page, beyond what the folder holds."""

    time_cap_s: float
    unprotected: Outcome | None = None
    outage_rows: Sequence[OutageRow] = ()


def result_page(saved: Saved, analyses: Analyses) -> str:
    return render_page("report.html", _content(saved, analyses))


def _content(saved: Saved, analyses: Analyses) -> dict[str, Any]:
    case, summary, plan, valid = saved.case, saved.summary, saved.plan, saved.valid_plan
    times, rows, unprotected = Times(case.horizon), analyses.outage_rows, analyses.unprotected
    advice = [each.text for each in summary.advice]
    content = {
        "case": case,
        "summary": summary,
        "verdict": _verdict(saved),
        "tone": _tone(saved),
        "times": times,
        "margins": (charts.LEFT, 1 - charts.RIGHT),
        "advice": advice,
        "messages": [message for message in summary.messages if message not in advice],
        "violations": failures.violations(saved, times),
        "shedding": failures.shedding(saved, times),
        "ac": ac.findings(saved, times),
        "card": _card(saved, rows, times),
        "ride": rows and ride_through(case, rows, times, on_feeder=saved.feeder is not None),
        "survival": survival(saved, times),
        "premium": valid and unprotected and price.premium(saved, valid, unprotected, analyses.time_cap_s),
        "lit": failures.lit_loads(saved),
        "rule": forecasts.rule_section(saved, times),
        "forecasts": forecasts.forecast_section(saved, times),
        "events": _events(saved, times),
        "evidence": _evidence(saved),
        "plan": None,
    }
    if plan:
        content["plan"] = {
            "dispatch": dispatch.dispatch_chart(case, plan, times),
            "spill": dispatch.spill(case, plan, times),
            "network": dispatch.network(case, plan, times),
            "prices": dispatch.price_chart(case, times),
            "energy": dispatch.energy_listing(case, plan),
            "steps": dispatch.step_listing(case, plan, times),
            "strips": dispatch.commitments(case, plan, times),
            "stored": dispatch.stored_chart(case, plan, times),
            "fuel": price.fuel_listing(case, plan),
            "costs": price.cost_listing(case, plan),
        }
    return content


def _card(saved: Saved, rows: Sequence[OutageRow], times: Times) -> Card | None:
    if saved.plan is None or not saved.summary.status.is_operable:
        return None
    return card(saved.case, saved.plan, rows, times, on_feeder=saved.feeder is not None)


def _conditions(saved: Saved) -> list[str]:
    if saved.summary.conditions is not None:
        return saved.summary.conditions
    found = case_conditions(saved.case, saved.valid_plan, saved.case.outages.foresight) if saved.valid_plan else []
    return [condition.clause for condition in found]


def _verdict(saved: Saved) -> str:
    """An older result's sentence lacks its conditions."""
    stored = saved.summary.verdict
    return with_conditions(stored, _conditions(saved)) if saved.summary.conditions is None else stored


def _tone(saved: Saved) -> str:
    """Green is kept for a verdict that promises all that the case asks for: critical load, at its confidence."""
    weakened = not saved.case.scenarios or len(_conditions(saved)) > drops_load(saved.case) + bool(
        saved.summary.confidence
    )
    return "conditional" if saved.summary.status is Status.RESILIENT and weakened else saved.summary.status


def _events(saved: Saved, times: Times) -> list[str]:
    """The outages that the verdict is about, in words."""
    events = saved.case.outages.events
    lines = []
    for event in events[:_MOST_EVENTS]:
        if event.first_start and event.hours:
            first, last = times.at(event.first_start - 1), times.at((event.last_start or event.first_start) - 1)
            starts = f"at {first}" if first == last else f"in any step from {first} to {last}"
            when = f"for {amount(event.hours)} h, starting {starts}"
        elif event.random:
            when = f"in {event.random:,} random pattern(s), each step out with a chance of {event.probability:.0%}"
        else:
            when = "in any pattern of steps" if event.any else f"in {len(event.patterns or ()):,} given pattern(s)"
        lost = [*event.lose, *([f"any one of the {', '.join(event.lose_each)}"] if event.lose_each else [])]
        lines.append(
            f"Loss of {' and '.join(lost) or 'nothing'} {when}{scale_words(event.load_scale, event.pv_scale)}."
        )
        if left_h := shortest_cut_hours(event, saved.case.horizon):
            lines[-1] += f" None is followed past the horizon's end, so the last counts for only {amount(left_h)} h."
        elif event.past_horizon == "follow":
            lines[-1] += " Each is followed to its end, also past the horizon."
    return lines + [f"And {len(events) - len(lines):,} more in inputs.json."] * (len(events) > len(lines))


def _evidence(saved: Saved) -> dict[str, str]:
    summary = saved.summary
    ahead = f", with the {saved.case.look_ahead_hours:g} h ahead" * bool(saved.case.look_ahead_hours)
    facts = {
        "Method": f"{summary.method}, in {summary.seconds:,.1f} s" + ", stopped early" * summary.stopped,
        "Scenarios": f"{len(saved.case.scenarios):,}",
        f"Lower bound{ahead}": None if summary.lower_bound is None else money(summary.lower_bound, saved.case.currency),
        "Gap": "none proven" if summary.gap is None else f"{summary.gap:.3%}",
        "Result by": f"islandwise {summary.version}, {summary.solver} {summary.solver_version}",
        "Page by": f"islandwise {__version__}",
        "Hash of the inputs": summary.input_hash,
        f"SHA-256 of {SCHEDULE}": summary.file_hashes.get(SCHEDULE),
    }
    return {name: fact for name, fact in facts.items() if fact}
