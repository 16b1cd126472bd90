"""What would close the gap that a plan leaves: power or energy, where, and about how much."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from islandwise.case.case import Case
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.engine.recourse.problem import RecourseProblem
from islandwise.model.build import build_response
from islandwise.model.compiled import compile_stage
from islandwise.outcome import Outcome

_MOST_TRIED = 12


@dataclass(frozen=True)
class Advice:
    microgrid: str  # empty where all share one balance
    lacks: str  # power, energy or absorption
    kw: float | None
    kwh: float
    text: str


def with_advice(result: Outcome, time_limit_s: float | None = None) -> Outcome:
    """A result that sheds, with what would close its gap among its messages and in its summary."""
    if result.status != "shedding" or not (advice := advise(result)):
        return result
    return replace(
        result,
        messages=(*result.messages, *(each.text for each in advice)),
        extra_summary={**result.extra_summary, "advice": [asdict(each) for each in advice]},
    )


def advise(result: Outcome) -> list[Advice]:
    """The failing responses are tried again with endless batteries and fuel. What is still short then is power."""
    case, hours = result.case, result.case.step_hours
    failing = [each for each in dict.fromkeys(result.responses) if each and each.mismatch_kwh(hours) > RESILIENT_KWH]
    if result.plan is None or not failing:
        return []
    recourse = _with_endless_energy(case)
    advice = []
    for node in case.nodes:
        advice += [_on_shortfall(case, result.plan, recourse, node, failing), _on_surplus(case, node, failing)]
    return [each for each in advice if each]


def _where(case: Case, node: str) -> str:
    return f"in {node or case.microgrids[0]}" if node or len(case.microgrids) == 1 else "in the network"


def _on_shortfall(
    case: Case, plan: Plan, recourse: RecourseProblem, node: str, failing: list[Response]
) -> Advice | None:
    short = sorted(failing, key=lambda response: -response.shortfall_kw[node].sum())
    if (kwh := round(float(short[0].shortfall_kw[node].sum()) * case.step_hours, 3)) <= RESILIENT_KWH:
        return None
    peaks = sorted(failing, key=lambda response: -response.shortfall_kw[node].max())
    tried = list(dict.fromkeys(short[:_MOST_TRIED] + peaks[:_MOST_TRIED]))
    if (kw := _power_lacking_kw(recourse, plan, node, tried)) <= 1e-3:
        cure = f"about {_about(kwh)} kWh more from storage or fuel would close the gap"
        return Advice(node, "energy", None, kwh, f"Energy is short {_where(case, node)}: {cure}.")
    for response in failing:  # the new source must also deliver the energy within the outage
        shortfall_kw = response.shortfall_kw[node]
        kw = max(kw, round(float(shortfall_kw.sum() / (response.scenario.out | (shortfall_kw > 1e-6)).sum()), 3))
    cure = f"about {_about(kw)} kW more, able to give {_about(kwh)} kWh, would close the gap"
    return Advice(node, "power", kw, kwh, f"Power is short {_where(case, node)}: {cure}.")


def _on_surplus(case: Case, node: str, failing: list[Response]) -> Advice | None:
    if (
        kwh := round(max(float(each.surplus_kw[node].sum()) for each in failing) * case.step_hours, 3)
    ) <= RESILIENT_KWH:
        return None
    kw = round(max(float(each.surplus_kw[node].max()) for each in failing), 3)
    text = (
        f"Up to {_about(kw)} kW, {_about(kwh)} kWh in all, has nowhere to go {_where(case, node)}: curtailable PV, "
        "a lower generator minimum or more room in a battery would close the gap."
    )
    return Advice(node, "absorption", kw, kwh, text)


def _about(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _with_endless_energy(case: Case) -> RecourseProblem:
    template = compile_stage(build_response(case))
    stored = template.where(lambda family: family.name == "stored")
    fuel = np.array([rule == "outage_fuel_kwh" for rule, _ in template.row_labels])
    lower, row_upper = np.where(stored, -np.inf, template.lower), np.where(fuel, np.inf, template.row_upper)
    return RecourseProblem(replace(template, lower=lower, row_upper=row_upper))


def _power_lacking_kw(recourse: RecourseProblem, plan: Plan, node: str, responses: list[Response]) -> float:
    again = [recourse.screen(plan, response.scenario) for response in responses]
    return round(max((float(each.shortfall_kw[node].max()) for each in again if each), default=0.0), 3)
