"""What would close the gap that a plan leaves: power or energy, where, and about how much."""

from dataclasses import dataclass, replace

import numpy as np

from islandwise.case.case import Case
from islandwise.case.plan import RESILIENT_KWH, Plan, Response
from islandwise.engine.responder import Responder
from islandwise.model.build import build_response
from islandwise.model.template import compile_stage
from islandwise.result import Result

_MOST_TRIED = 24


@dataclass(frozen=True)
class Advice:
    microgrid: str  # empty where all share one balance
    lacks: str  # power, energy or absorption
    kw: float | None
    kwh: float
    text: str


def advise(result: Result) -> list[Advice]:
    """The failing responses are tried again with endless batteries and fuel. What is still short then is power."""
    case, hours = result.case, result.case.step_hours
    failing = [each for each in dict.fromkeys(result.responses) if each and each.mismatch_kwh(hours) > RESILIENT_KWH]
    if result.plan is None or not failing:
        return []
    advice = []
    responder = _with_endless_energy(case)
    for node in case.nodes:
        where = f"in {node}" if node else "in the network" if len(case.microgrids) > 1 else f"in {case.microgrids[0]}"
        short = sorted(failing, key=lambda response: -response.shortfall_kw[node].sum())
        if (kwh := round(float(short[0].shortfall_kw[node].sum()) * hours, 3)) > RESILIENT_KWH:
            kw = _power_lacking_kw(responder, result.plan, node, short[:_MOST_TRIED])
            if kw > 1e-3:
                cure = f"about {_about(kw)} kW more, able to give {_about(kwh)} kWh, would close the gap"
                advice.append(Advice(node, "power", kw, kwh, f"Power is short {where}: {cure}."))
            else:
                text = (
                    f"Energy is short {where}: about {_about(kwh)} kWh more from storage or fuel would close the gap."
                )
                advice.append(Advice(node, "energy", None, kwh, text))
        if (kwh := round(max(float(each.surplus_kw[node].sum()) for each in failing) * hours, 3)) > RESILIENT_KWH:
            kw = round(max(float(each.surplus_kw[node].max()) for each in failing), 3)
            text = (
                f"Up to {_about(kw)} kW, {_about(kwh)} kWh in all, has nowhere to go {where}: curtailable PV, "
                "a lower generator minimum or more room in a battery would close the gap."
            )
            advice.append(Advice(node, "absorption", kw, kwh, text))
    return advice


def _about(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _with_endless_energy(case: Case) -> Responder:
    template = compile_stage(build_response(case))
    stored = template.where(lambda family: family.name == "stored")
    fuel = np.array([rule == "outage_fuel_kwh" for rule, _ in template.row_labels])
    lower, row_upper = np.where(stored, -np.inf, template.lower), np.where(fuel, np.inf, template.row_upper)
    return Responder(replace(template, lower=lower, row_upper=row_upper))


def _power_lacking_kw(responder: Responder, plan: Plan, node: str, responses: list[Response]) -> float:
    again = [responder.screen(plan, response.scenario) for response in responses]
    return round(max((float(each.shortfall_kw[node].max()) for each in again if each), default=0.0), 3)
