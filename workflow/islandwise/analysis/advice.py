"""What would close the gap that a plan leaves: litres, a faster start, kWh or kW. Each remedy has been tried."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from islandwise.analysis.on_feeder import is_confirmed, line_to_close, with_loss_allowances
from islandwise.analysis.remedies import Advice, NoResponse, Remedies, Trial, best_trial, fuel_lacking
from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import InputError, SolverError
from islandwise.case.outage import Scenario
from islandwise.case.plan import Response
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.results.outcome import SIGNALS, Outcome, Part
from islandwise.results.times import listed_briefly
from islandwise.verify.rules import island_loads
from islandwise.verify.verdict import Status

_ALLOWANCE_S = 15.0
_GRACE_S = 2.0  # after a search that used up its time limit
_MOST_CHOSEN = 4  # of the worst scenarios by energy, and as many by power, on which remedies are sized
_MOST_NAMES = 4
_CONFIRMED = ", as confirmed on the feeder with its losses"
_UNCONFIRMED = ", but that leaves out the feeder's losses and limits, so more may be needed"


@dataclass(frozen=True)
class Advised(Part):
    advice: Sequence[Advice]

    def summary(self) -> dict[str, object]:
        return {"advice": [asdict(each) for each in self.advice]}


def with_advice(result: Outcome, time_limit_s: float | None = None) -> Outcome:
    """A result that sheds, with what would close its gap among its messages and in its summary."""
    if result.status is not Status.SHEDDING:
        return result
    advice = advise(result, time_limit_s)
    if result.case.feeder and not result.stopped:
        budget = Budget(_allowance_s(result, time_limit_s))
        with budget.catching_interrupts():
            advice = [*line_to_close(result, budget), *advice]
    return result.adding(Advised(advice), messages=[each.text for each in advice]) if advice else result


def advise(result: Outcome, time_limit_s: float | None = None) -> list[Advice]:
    case = result.case
    failing = [each for each in dict.fromkeys(result.responses) if each and _fails(case, each)]
    if result.plan is None or not failing:
        return []
    failing.sort(key=lambda response: -response.mismatch_kwh(case.step_hours))
    budget = Budget(_allowance_s(result, time_limit_s))
    caveat = _UNCONFIRMED if case.feeder else ""
    case = replace(case, scenarios=tuple(response.scenario for response in failing))
    untried = Trial(case, result.plan, _worst(failing), budget)
    with budget.catching_interrupts():
        try:
            trial, responses = _on_all_scenarios(untried)
        except (OutOfTime, NoResponse, SolverError):
            return _finished([*_on_shortfall(case, failing, told=False), *_on_surplus(case, failing)], "", caveat)
        if case.feeder and not result.stopped and (confirmed := _on_feeder(result, untried)):
            return _finished(confirmed, "", _CONFIRMED)
    scope = f" in {len(responses):,} of the {len(failing):,} failing scenarios, the worst among them"
    return _finished(_in_words(trial, responses), scope * (len(responses) < len(failing)), caveat)


def _in_words(trial: Trial, responses: Sequence[Response], *, placed: bool = False) -> list[Advice]:
    case = trial.case
    return [
        *_on_fuel(case, trial.remedies, responses),
        *_on_starts(case, trial.remedies),
        *(_on_formers(case, responses) if trial.remedies.formers else ()),
        *_on_storage(case, trial.remedies),
        *_on_shortfall(case, responses, told=True, placed=placed),
        *_on_surplus(case, responses),
    ]


def _on_feeder(result: Outcome, untried: Trial) -> list[Advice]:
    """Advice that allows for the losses and passes the AC check. Empty if none was found in time."""
    # InputError: a case may not admit the new generator, as with foresight.
    with suppress(OutOfTime, NoResponse, SolverError, InputError):
        for lossy in with_loss_allowances(result):
            trial, responses = _on_all_scenarios(
                replace(untried, case=replace(lossy, scenarios=untried.case.scenarios))
            )
            advice = _in_words(trial, responses, placed=True)
            if is_confirmed(result.case, trial.plan, trial.remedies, advice, trial.budget):
                return advice
    return []


def _allowance_s(result: Outcome, time_limit_s: float | None) -> float:
    if result.stopped in SIGNALS:
        return 0.0
    return _ALLOWANCE_S if time_limit_s is None else min(_ALLOWANCE_S, max(time_limit_s, _GRACE_S))


def _fails(case: Case, response: Response) -> bool:
    return response.mismatch_kwh(case.step_hours) > RESILIENT_KWH


def _worst(failing: Sequence[Response]) -> tuple[Scenario, ...]:
    """With the worst of each loss, as another loss may lack something else."""
    by_power = sorted(failing, key=lambda each: -max(kw.max() for kw in each.shortfall_kw.values()))
    by_loss = list({each.scenario.lose: each for each in reversed(failing)}.values())[::-1]
    chosen = [*failing[:_MOST_CHOSEN], *by_power[:_MOST_CHOSEN], *by_loss[:_MOST_CHOSEN]]
    return tuple(dict.fromkeys(response.scenario for response in chosen))


def _on_all_scenarios(untried: Trial) -> tuple[Trial, list[Response]]:
    """Remedies sized on the chosen scenarios, then tried on the rest while there is time. One that fails is chosen."""
    trial = best_trial(untried)
    responses = list(trial.responses)
    is_cured = not any(_fails(trial.case, response) for response in responses)
    with suppress(OutOfTime, NoResponse):
        for scenario in trial.case.scenarios:
            if scenario not in trial.chosen:
                response = trial.response_to(scenario)
                if is_cured and _fails(trial.case, response):
                    return _on_all_scenarios(replace(untried, chosen=(*trial.chosen, scenario)))
                responses.append(response)
    return trial, responses


def _finished(advice: list[Advice], scope: str, ending: str) -> list[Advice]:
    together = ", with the other remedies here" * (len(advice) > 1)
    return [replace(each, text=f"{each.text} would close the gap{scope}{together}{ending}.") for each in advice]


def _on_fuel(case: Case, remedies: Remedies, responses: Sequence[Response]) -> Iterator[Advice]:
    for limit in sorted(remedies.lifted, key=lambda each: each.name):
        if lacking := fuel_lacking(case, limit, responses):
            more, names = _rounded_up(lacking), (limit.name,)
            if limit.is_tank:
                text = f"Fuel is short: about {more:,.10g} litres more in tank {limit.name}"
                yield Advice("fuel", text, litres=more, units=names)
            else:
                text = f"Fuel is short: about {more:,.10g} kWh more in the outage_fuel_kwh of {limit.name}"
                yield Advice("energy", text, case.node_of(case.by_name[limit.name].microgrid), kwh=more, units=names)


def _on_starts(case: Case, remedies: Remedies) -> Iterator[Advice]:
    if names := tuple(remedies.start_minutes):
        minutes = max(remedies.start_minutes.values())
        units = [unit for unit in case.all(Generator) if unit.name in names]
        lack = "A start is too slow" if all(unit.is_startable for unit in units) else "A start is not allowed"
        if not all(unit.starts_in_outage for unit in units):
            lack = "Generators are held to the plan's states in an outage"
        which = listed_briefly(names, _MOST_NAMES)
        text = f"{lack}: being able to start and stop {which} within {minutes:g} min (outage_start_minutes)"
        yield Advice("start", text, minutes=minutes, units=names)


def _on_formers(case: Case, responses: Sequence[Response]) -> Iterator[Advice]:
    lacking_kw: dict[str, float] = {}
    for response in responses:
        for (node, *_), load in island_loads(case, response).items():
            kw = float((case.outages.min_former_share * load.demand_kw - load.forming_kw).max())
            lacking_kw[node] = max(lacking_kw.get(node, 0.0), kw)
    for node, kw in ((node, _rounded_up(kw)) for node, kw in lacking_kw.items() if kw > RULE_TOLERANCE):
        more = f"about {kw:,.10g} kW more that is grid_forming, such as a battery's inverter,"
        yield Advice("forming", f"Too little can form the island {_where(case, node)}: {more}", node, kw)


def _on_storage(case: Case, remedies: Remedies) -> Iterator[Advice]:
    for node in case.nodes:
        if names := tuple(name for name in remedies.stored_kwh if case.node_of(case.by_name[name].microgrid) == node):
            amounts = {name: _rounded_up(remedies.stored_kwh[name]) for name in names}
            kwh = round(sum(amounts.values()), 6)
            which, shares = listed_briefly(names, _MOST_NAMES), ", shared by their power" * (len(names) > 1)
            text = f"Energy is short {_where(case, node)}: about {kwh:,.10g} kWh more stored in {which}{shares}"
            yield Advice("energy", text + "," * bool(shares), node, kwh=kwh, units=names)


def _on_shortfall(case: Case, responses: Sequence[Response], *, told: bool, placed: bool = False) -> Iterator[Advice]:
    """A source that gives just what these verified responses lack is enough, with no further solve."""
    for node in case.nodes:
        if found := _extent(case, [each.shortfall_kw[node] for each in responses]):
            kw, kwh = found
            lack = "Power is short" if told else "There was no time to tell whether fuel, energy or power is short"
            source = f" from a new generator at the root bus of {node or case.microgrids[0]}" * placed
            text = f"{lack} {_where(case, node)}: about {kw:,.10g} kW more{source}, able to give {kwh:,.10g} kWh,"
            yield Advice("power" if told else "supply", text, node, kw, kwh)


def _on_surplus(case: Case, responses: Sequence[Response]) -> Iterator[Advice]:
    for node in case.nodes:
        if found := _extent(case, [each.surplus_kw[node] for each in responses]):
            kw, kwh = found
            text = (
                f"Up to {kw:,.10g} kW, {kwh:,.10g} kWh in all, has nowhere to go {_where(case, node)}: "
                "curtailing that much, or a load bank or battery that takes it,"
            )
            yield Advice("absorption", text, node, kw, kwh)


def _extent(case: Case, series: Sequence[Floats]) -> tuple[float, float] | None:
    """The highest power and the most energy."""
    kwh = max(float(kw.sum()) for kw in series) * case.step_hours
    return (_rounded_up(max(float(kw.max()) for kw in series)), _rounded_up(kwh)) if kwh > RESILIENT_KWH else None


def _where(case: Case, node: str) -> str:
    return f"in {node or case.microgrids[0]}" if node or len(case.microgrids) == 1 else "in the network"


def _rounded_up(amount: float) -> float:
    """To three figures, so that the amount stated is no less than the one tried. A solver's noise is not counted."""
    unit = 10.0 ** (math.floor(math.log10(amount)) - 2)
    return round(math.ceil((amount - min(1e-4, amount / 2)) / unit) * unit, 9)
