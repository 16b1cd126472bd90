"""report.html: one self-contained page about a result."""

from dataclasses import dataclass
from typing import Any

from islandwise.case.arrays import Floats
from islandwise.case.scenarios import shortest_cut_hours
from islandwise.outcome import Outcome
from islandwise.report import ac, charts, dispatch, failures, price
from islandwise.report.blocks import amount, money
from islandwise.report.render import render_page
from islandwise.report.ride_through import ride_through
from islandwise.report.saved import SCHEDULE, Saved
from islandwise.report.times import Times
from islandwise.version import __version__

_MOST_EVENTS = 20


@dataclass(frozen=True)
class Analyses:
    """What was solved for the page, beyond what the folder holds."""

    time_cap_s: float
    unprotected: Outcome | None = None
    ride_through_h: Floats | None = None


def result_page(saved: Saved, analyses: Analyses) -> str:
    return render_page("report.html", _content(saved, analyses))


def _content(saved: Saved, analyses: Analyses) -> dict[str, Any]:
    case, summary, plan, valid = saved.case, saved.summary, saved.plan, saved.valid_plan
    times = Times(case.horizon)
    advice = [each.text for each in summary.advice]
    content = {
        "case": case,
        "summary": summary,
        "times": times,
        "margins": (charts.LEFT, 1 - charts.RIGHT),
        "advice": advice,
        "messages": [message for message in summary.messages if message not in advice],
        "violations": failures.violations(saved, times),
        "shedding": failures.shedding(saved, times),
        "ac": ac.findings(saved, times),
        "ride": None if analyses.ride_through_h is None else ride_through(case, analyses.ride_through_h, times),
        "premium": valid
        and analyses.unprotected
        and price.premium(saved, valid, analyses.unprotected, analyses.time_cap_s),
        "events": _events(saved, times),
        "evidence": _evidence(saved),
        "plan": None,
    }
    if plan:
        content["plan"] = {
            "dispatch": dispatch.dispatch_chart(case, plan, times),
            "prices": dispatch.price_chart(case, times),
            "energy": dispatch.energy_listing(case, plan),
            "steps": dispatch.step_listing(case, plan, times),
            "strips": dispatch.commitments(case, plan, times),
            "stored": dispatch.stored_chart(case, plan, times),
            "costs": price.cost_listing(case, plan),
        }
    return content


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
        lost = [*event.lose, *([f"one at a time of {', '.join(event.lose_each)}"] if event.lose_each else [])]
        lines.append(f"Loss of {' and '.join(lost) or 'nothing'} {when}{failures.scale_words(event)}.")
        if left_h := shortest_cut_hours(event, saved.case.horizon):
            lines[-1] += f" None is followed past the horizon's end, so the last counts for only {amount(left_h)} h."
    return lines + [f"And {len(events) - len(lines):,} more in inputs.json."] * (len(events) > len(lines))


def _evidence(saved: Saved) -> dict[str, str]:
    summary = saved.summary
    facts = {
        "Method": f"{summary.method}, in {summary.seconds:,.1f} s" + ", stopped early" * summary.stopped,
        "Scenarios": f"{len(saved.case.scenarios):,}",
        "Lower bound": None if summary.lower_bound is None else money(summary.lower_bound),
        "Gap": "none proven" if summary.gap is None else f"{summary.gap:.3%}",
        "Result by": f"islandwise {summary.version}, {summary.solver} {summary.solver_version}",
        "Page by": f"islandwise {__version__}",
        "Hash of the inputs": summary.input_hash,
        f"SHA-256 of {SCHEDULE}": summary.file_hashes.get(SCHEDULE),
    }
    return {name: fact for name, fact in facts.items() if fact}
