"""A response in an operator's words: what to start, stop and drop, and the fuel that it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import Plan, Response
from islandwise.case.tolerances import RESILIENT_KWH, RULE_TOLERANCE
from islandwise.case.units import FlexibleLoad, Generator, Load, Tie
from islandwise.case.units.declaration import OFF, ON
from islandwise.costs.accounts import litres_burnt
from islandwise.costs.shedding import shed_kw
from islandwise.results.ac import AC_SWITCHING, Switching
from islandwise.results.card import SEPARATOR, OutageRow, state_before
from islandwise.results.times import duration, listed, runs

_MOST_TIMES, _MOST_SWITCHES = 12, 4
_GRID_WORDS = "the grid connection"
NOTHING = "nothing"
_VERBS = {ON: "start", OFF: "stop"}


def with_actions(
    row: OutageRow, case: Case, plan: Plan, response: Response, steps: int, counted_steps: int
) -> OutageRow:
    """The row with what the response does in the `steps` of its outage, and burns in the first `counted_steps`."""
    first, hours = row.step - 1, case.step_hours
    during, counted = slice(first, first + steps), slice(first, first + counted_steps)
    case, dispatch = case.extended(response.scenario.steps), response.dispatch
    litres = litres_burnt(case, dispatch)
    left_litres = {name: tank.litres - litres[name][: during.stop].sum() for name, tank in case.tanks.items()}
    working = [unit for unit in case.all(Generator) if unit.name not in response.scenario.lose]
    duties = [_Duty(case, unit, plan, dispatch, during, left_litres) for unit in working]
    drops = [*_dropped_loads(case, response, during), *_dropped_flexible_loads(case, plan, dispatch, during)]
    short_kw = np.sum([kw[during] for kw in response.shortfall_kw.values()], axis=0)
    sheds = short_kw.sum() * hours > RESILIENT_KWH
    then, then_step = _then(duties)
    return replace(
        row,
        response_h=counted_steps * hours,
        start=SEPARATOR.join(filter(None, (duty.times(ON) for duty in duties))),
        stop=SEPARATOR.join(filter(None, (duty.times(OFF) for duty in duties))),
        drop=_drop_words(case, [words for words, _ in drops]),
        drop_kw=float(np.max(sum((kw for _, kw in drops), np.zeros(steps)))),
        short_kwh=float(short_kw.sum()) * hours * sheds,
        litres=float(sum(each[counted].sum() for each in litres.values())) if case.tanks else None,
        generated_kwh=float(sum(dispatch.kw[unit.name][counted].sum() for unit in working)) * hours,
        keep=SEPARATOR.join(duty.unit.name for duty in duties if duty.is_kept_on),
        at_once=SEPARATOR.join([*_at_once(duties), *_closed_ties(case, response)]) or NOTHING,
        then=then,
        then_h=then_step * hours if then else None,
        lasts_litres=float(sum(each[during].sum() for each in litres.values())) if case.tanks else None,
        sheds_after_h=int(np.argmax(short_kw > RULE_TOLERANCE)) * hours if sheds else None,
    )


def with_switching(row: OutageRow, case: Case, orders: Sequence[Switching], spread: Sequence[str]) -> OutageRow:
    """The row with what its power flows rest on. Nothing is closed or started until the rest is open and locked."""

    def named(names: list[str]) -> str:
        words = [
            _GRID_WORDS if name == GRID else f"the breaker of {name}" if name in case.by_name else name
            for name in names
        ]
        more = [f"{len(words) - _MOST_SWITCHES} more in {AC_SWITCHING}.csv"] * (len(words) > _MOST_SWITCHES)
        return listed([*words[:_MOST_SWITCHES], *more])

    now, later = list[str](), list[str]()
    for step, to_open, to_close, to_lock in orders:
        hours = (step + 1 - row.step) * case.step_hours
        forms = (("open {}", to_open), ("lock {} at neutral", to_lock), ("close {}", to_close))
        when = f" after {duration(hours)}" if hours else ""
        (later if hours else now).extend(form.format(named(names)) + when for form, names in forms if names)
    units = [row.at_once] if row.at_once and row.at_once != NOTHING else []
    evenly = [f"all customers of {listed(spread)} give up the same share"] if row.drop and spread else []
    return replace(
        row, at_once=SEPARATOR.join([*now, *units, *later]) or NOTHING, drop=SEPARATOR.join([row.drop or "", *evenly])
    )


class _Duty:
    """One generator's orders. `switches` are the states that it goes into, by steps from the outage's start."""

    def __init__(
        self, case: Case, unit: Generator, plan: Plan, dispatch: Plan, during: slice, left_litres: Mapping[str, float]
    ) -> None:
        self.unit, self._step_hours = unit, case.step_hours
        states = [int(state) for state in dispatch.state[unit.name][during]]
        planned = plan.state[unit.name][min(during.start, case.plan_steps - 1)]
        # One that the plan stops in this very step is off, unless the response has it run on.
        before = state_before(unit, plan, during.start) if planned or states[0] else OFF
        self.is_kept_on = before == states[0] == ON
        self.switches = {begin - 1: state for state, begin, _ in runs([before, *states]) if begin}
        if unit.tank and self.switches and states[-1] == OFF:
            is_dry = left_litres[unit.tank] <= unit.litres_per_hour(unit.min_kw, 1) * case.step_hours + RULE_TOLERANCE
            if is_dry and max(self.switches):  # which stops it without an order
                self.switches.popitem()
        delay = unit.start_delay_steps(case.horizon)
        step, state = next(iter(self.switches.items()), (None, None))
        self.first = step if step == 0 or (step == delay and state == ON) else None  # of the order given at once
        self.later = [step for step in self.switches if step != self.first]

    @property
    def wait(self) -> str:
        return f" (on load in {duration((self.unit.outage_start_minutes or 0) / 60)})" if self.first else ""

    def times(self, state: int) -> str:
        times = [
            f"at once{self.wait}" if step == self.first else f"after {duration(step * self._step_hours)}"
            for step, each in self.switches.items()
            if each == state
        ]
        if len(times) > _MOST_TIMES:
            times[_MOST_TIMES - 1 :] = [f"{len(times) - _MOST_TIMES + 1} more times"]
        return f"{self.unit.name} {listed(times)}" if times else ""


def _at_once(duties: Sequence[_Duty]) -> list[str]:
    alike: dict[tuple[str, str], list[str]] = {}
    for duty in duties:
        if duty.first is not None:
            alike.setdefault((_VERBS[duty.switches[duty.first]], duty.wait), []).append(duty.unit.name)
    return [f"{verb} {listed(names)}{wait}" for (verb, wait), names in sorted(alike.items())]


def _then(duties: Sequence[_Duty]) -> tuple[str, int]:
    """The first order that is not given at once, with a word on what follows it, and its step."""
    if not (changing := sorted((duty for duty in duties if duty.later), key=lambda duty: duty.later[0])):
        return "", 0
    first, step = changing[0], changing[0].later[0]
    if not any(duty.unit.starts_in_outage for duty in changing):
        return "start and stop generators as planned", step
    order = f"{_VERBS[first.switches[step]]} {first.unit.name}" + " as planned" * (not first.unit.starts_in_outage)
    return order + ", then as listed" * (len(changing) > 1 or len(first.later) > 1), step


def _closed_ties(case: Case, response: Response) -> list[str]:
    return [
        f"close tie {tie.name}" + f" (takes {duration(tie.close_minutes / 60)})" * bool(tie.close_minutes)
        for tie in (() if case.feeder else case.all(Tie))  # there the power flow says which lines to close
        if tie.normally_open and tie.closed_in(response.scenario, case.horizon)[: response.scenario.outage_end].any()
    ]


def _drop_words(case: Case, drops: Sequence[str]) -> str:
    """Beside a share of one load, a bare name would read as the same share of another."""
    has_shares = any(words not in case.by_name for words in drops)
    return SEPARATOR.join("all of " * (has_shares and words in case.by_name) + words for words in drops)


def _dropped_loads(case: Case, response: Response, during: slice) -> list[tuple[str, Floats]]:
    drops, shed = [], shed_kw(case, response)
    for load in case.all(Load):
        demand_kw = load.feared_kw[during] * response.scenario.load_scale
        spared_kw = demand_kw * (1 - load.critical_fraction[during])
        if spared_kw.max() > RULE_TOLERANCE:
            shares = 1 - load.critical_fraction[during][demand_kw > 0]
            share = f"{'up to ' * bool(np.ptp(shares))}{shares.max():.0%} of "
            drops.append((f"{share * bool(shares.min() < 1)}{load.name}", spared_kw))
        if (most_kw := float((short_kw := shed[load.name][during]).max())) > RULE_TOLERANCE:
            first_h = int(np.argmax(short_kw > RULE_TOLERANCE)) * case.step_hours
            when = f" after {duration(first_h)}" if first_h else ""
            how_much = "all" if load.shed_whole else f"up to {round(most_kw, 1):,g} kW"
            drops.append(
                (f"SHED {how_much} of critical {load.name}{' at its breaker' * load.shed_whole}{when}", short_kw)
            )
    return drops


def _dropped_flexible_loads(case: Case, plan: Plan, dispatch: Plan, during: slice) -> list[tuple[str, Floats]]:
    drops = []
    for unit in case.all(FlexibleLoad):
        planned_kw = np.pad(plan.kw[unit.name], (0, case.steps_past_plan))[during]
        held_back_kw = np.maximum(dispatch.kw[unit.name][during] - planned_kw, 0)
        if held_back_kw.max() > RULE_TOLERANCE or dispatch.kw[unit.name][during].min() > -RULE_TOLERANCE:
            drops.append((unit.name, held_back_kw))
    return drops
