"""The AC check of a plan and of every scenario's response, each in the scenario's own topology."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.outage import outage_flags
from islandwise.case.plan import Plan, Response
from islandwise.case.units import Load
from islandwise.feeder.powerflow.circuit import Ambient, Circuit
from islandwise.feeder.powerflow.islands import Topology
from islandwise.feeder.powerflow.layout import Layout
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.powerflow.operate import Operation, Operator
from islandwise.feeder.powerflow.regulators import CapacitorSteps
from islandwise.feeder.powerflow.set_points import SetPoints, set_points_of
from islandwise.feeder.powerflow.step import Drawn, Step
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW


@dataclass(frozen=True, eq=False)
class Checked:
    """One step of a plan or response, in one topology and ambient."""

    operation: Operation
    scenario: int | None  # the first that meets it; None for the plan
    scenario_count: int
    taken: Floats  # for each step of this plan or response and each store, at most


@dataclass(frozen=True, eq=False)
class Audit:
    plan: list[Checked]
    responses: dict[Response, list[Checked]]
    unchecked: int  # responses

    @cached_property
    def all(self) -> list[Checked]:
        return [*self.plan, *(each for steps in self.responses.values() for each in steps)]

    @cached_property
    def failing(self) -> list[Checked]:
        return [each for each in self.all if each.operation.severity > 0]

    @cached_property
    def failing_responses(self) -> set[Response]:
        return {response for each in self.failing if (response := each.operation.step.set_points.response)}

    @property
    def plan_fails(self) -> bool:
        return any(each.operation.severity > 0 for each in self.plan)

    @property
    def severity(self) -> float:
        return sum(each.operation.severity * max(each.scenario_count, 1) for each in self.failing)


class Auditor:
    """It remembers the last plan's responses, since a repair changes few of them."""

    def __init__(self, circuit: Circuit, band: Band | None = None) -> None:
        self._circuit, self._case, self._band = circuit, circuit.layout.case, band or circuit.monitored.band
        self._known: dict[tuple[Plan, Response, bytes], list[Checked]] = {}
        scenarios, steps = self._case.scenarios, self._case.response_steps
        self._out = outage_flags(scenarios, steps)
        within = np.arange(steps) < np.array([scenario.steps for scenario in scenarios])[:, None]
        # A spanning scenario stands for those in which the grid is back in any step but its first.
        spans = np.array([scenario.spans for scenario in scenarios], dtype=bool)[:, None]
        later = self._case.outages.foresight | (np.arange(steps) > self._out.argmax(axis=1)[:, None])
        self._back = (within & ~self._out) | (self._out & spans & later)

    def audit(
        self, plan: Plan, responses: Sequence[Response | None], give_up: Callable[[], bool] = lambda: False
    ) -> Audit:
        planned = self.alone(plan)
        served: dict[Response, list[int]] = {}
        for index, response in enumerate(responses):
            assert response, "only a plan whose scenarios all have a response is checked"
            served.setdefault(response, []).append(index)
        known, self._known = self._known, {}
        checked = {}
        for response, members in served.items():
            indices = np.array(members)
            key = (plan, response, indices.tobytes())
            if key not in known:
                if give_up():
                    break
                set_points = set_points_of(self._circuit.layout, response)
                known[key] = list(self._walk(set_points, indices, self._out[indices], self._back[indices], planned))
            checked[response] = self._known[key] = known[key]
        return Audit(planned, checked, len(served) - len(checked))

    def alone(self, dispatch: Plan | Response) -> list[Checked]:
        """A plan with nothing out, a response in its own scenario."""
        out = dispatch.scenario.out if isinstance(dispatch, Response) else np.zeros(self._case.steps, dtype=bool)
        return list(self._walk(set_points_of(self._circuit.layout, dispatch), None, out[None], ~out[None], ()))

    def _walk(
        self, set_points: SetPoints, indices: Ints | None, out: Flags, back: Flags, plan: Sequence[Checked]
    ) -> Iterator[Checked]:
        """Step by step, since what a former picks up is gone from its store. Earlier steps are the plan's."""
        scenario, steps, spare = set_points.scenario, set_points.case.steps, set_points.spare[1:]
        first = self._case.first_redispatched(scenario) if scenario and plan else 0
        most, least = np.zeros((2, *spare.shape))
        capacitors: list[CapacitorSteps | None] = [None]  # as each way through the step before may leave them
        if first:
            most[:first] = least[:first] = plan[0].taken[:first]
            capacitors = [by_step(plan)[first - 1].capacitor_steps]
        islanded = np.asarray(out.any(axis=0) | (self._case.grid is None))[:steps]
        affordable = np.minimum.accumulate(np.where(islanded[:, None], spare, np.inf)[::-1])[::-1]
        for index in range(first, steps):
            drawn = Drawn(most.sum(axis=0), least.sum(axis=0), affordable[index])
            ambients, ways = self._ambients(set_points, index, capacitors), []
            for lost, met in ((scenario.lose if scenario else (), out[:, index]), ((), back[:, index])):
                if met.any():
                    ways.append(self._operations(set_points, index, lost, drawn, ambients))
                    whose = None if indices is None else int(indices[met.argmax()])
                    count = 0 if indices is None else int(met.sum())
                    yield from (Checked(operation, whose, count, most) for operation in ways[-1])
            if taken := [each.taken for way in ways for each in way]:  # a cover may outlast all that it serves
                most[index], least[index] = np.max(taken, axis=0), np.min(taken, axis=0)
                capacitors = list(dict.fromkeys(way[0].capacitor_steps for way in ways))

    def _ambients(
        self, set_points: SetPoints, index: int, capacitors: Sequence[CapacitorSteps | None]
    ) -> list[Ambient]:
        """All that a step may meet: with and without the sun, and before and after a capacitor's clock acts."""
        horizon, hours = set_points.case.horizon, list[float | None]([None])
        if clock_hours := self._circuit.regulation.clock_hours:
            begins = horizon.edges()[index] if horizon.start else None
            first_h = begins.hour + begins.minute / 60 if begins else index * horizon.step_hours % 24
            hours = [first_h, *(hour for hour in clock_hours if 0 < (hour - first_h) % 24 < horizon.step_hours)]
        idle = dict.fromkeys([frozenset[str](), self._circuit.layout.intermittent])
        return [Ambient(*each) for each in itertools.product(idle, capacitors, hours)]

    def _operations(
        self, set_points: SetPoints, index: int, lost: tuple[str, ...], drawn: Drawn, ambients: Sequence[Ambient]
    ) -> list[Operation]:
        """One for each ambient, in the first switching that passes or else the least bad."""
        tried = []
        for topology in topologies(self._circuit, set_points, index, lost):
            met = (each for each in ambients if topology.on_grid or not each.idle)  # off the grid, all of it is idle
            steps = (Step(topology, set_points, index, lost, drawn, ambient) for ambient in met)
            tried.append([Operator(self._circuit, self._band, step).run() for step in steps])
            if not any(each.severity for each in tried[-1]):
                break
        return min(tried, key=lambda operations: sum(each.severity for each in operations))


def by_step(checked: Sequence[Checked]) -> list[Operation]:
    """Of a dispatch that was checked alone: each step as it begins, with the feeder's own generation running."""
    return [next(alike).operation for _, alike in itertools.groupby(checked, lambda each: each.operation.step.index)]


def shed_whole(layout: Layout, set_points: SetPoints, index: int) -> list[int]:
    """The loads whose breaker is open, by number."""
    loads = (set_points.case.by_name[load.name] for load in layout.loads)
    demand_kw = [load.feared_kw[index] if isinstance(load, Load) and load.shed_whole else 0.0 for load in loads]
    return np.flatnonzero((set_points.load_kw[index] <= NEGLIGIBLE_KW) & (np.array(demand_kw) > NEGLIGIBLE_KW)).tolist()


def topologies(circuit: Circuit, set_points: SetPoints, index: int, lost: tuple[str, ...]) -> Iterator[Topology]:
    """The ways to switch in one step, to be tried until one passes.

    First a tie stays closed once it has been used, and none closes a loop. Then only those in use are closed, also into
    a loop. At last any is closed that may bring an island a unit to form it.
    """
    layout, response = circuit.layout, set_points.response
    if response is None:
        yield circuit.topology(lost)
        return
    breakers = [layout.breakers[load] for load in shed_whole(layout, set_points, index) if load in layout.breakers]
    ready = [tie.name for tie in layout.open_ties if tie.closed_in(response.scenario, layout.case.horizon)[index]]
    in_use = {name: abs(response.dispatch.kw[name][: index + 1]) > NEGLIGIBLE_KW for name in ready}
    now, before = [name for name in ready if in_use[name][-1]], [name for name in ready if in_use[name].any()]

    def radial(ties: Sequence[str]) -> frozenset[str]:
        closed: list[str] = []
        for name in ties:
            closed += [] if circuit.topology(lost, closed, breakers).joins(layout.ties[name]) else [name]
        return frozenset(closed)

    for closed in dict.fromkeys([radial(now + before), radial(now), frozenset(now), radial(now + ready)]):
        yield circuit.topology(lost, closed, breakers)
