"""The AC check of a plan and of every scenario's response, each in the scenario's own topology."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints
from islandwise.case.plan import Plan, Response
from islandwise.case.scenarios import outage_flags
from islandwise.feeder.powerflow.circuit import Circuit
from islandwise.feeder.powerflow.monitored import Band
from islandwise.feeder.powerflow.operate import Operation, Operator
from islandwise.feeder.powerflow.set_points import SetPoints, set_points_of
from islandwise.feeder.powerflow.step import Drawn, Step


@dataclass(frozen=True, eq=False)
class Checked:
    """One step of a plan or response, in one topology."""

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
                known[key] = list(self._walk(set_points, indices, self._out[indices], self._back[indices], planned[0]))
            checked[response] = self._known[key] = known[key]
        return Audit(planned, checked, len(served) - len(checked))

    def alone(self, dispatch: Plan | Response) -> list[Checked]:
        """Every step once: a plan with nothing out, a response in its own scenario."""
        out = dispatch.scenario.out if isinstance(dispatch, Response) else np.zeros(self._case.steps, dtype=bool)
        return list(self._walk(set_points_of(self._circuit.layout, dispatch), None, out[None], ~out[None], None))

    def _walk(
        self, set_points: SetPoints, indices: Ints | None, out: Flags, back: Flags, plan: Checked | None
    ) -> Iterator[Checked]:
        """Step by step, since what a former picks up is gone from its store. Earlier steps are the plan's."""
        scenario, steps, spare = set_points.scenario, set_points.case.steps, set_points.spare[1:]
        first = self._case.first_redispatched(scenario) if scenario and plan else 0
        most, least = np.zeros((2, *spare.shape))
        if plan:
            most[:first] = least[:first] = plan.taken[:first]
        islanded = np.asarray(out.any(axis=0) | (self._case.grid is None))[:steps]
        affordable = np.minimum.accumulate(np.where(islanded[:, None], spare, np.inf)[::-1])[::-1]
        for index in range(first, steps):
            drawn = Drawn(most.sum(axis=0), least.sum(axis=0), affordable[index])
            taken = []
            for lost, met in ((scenario.lose if scenario else (), out[:, index]), ((), back[:, index])):
                if met.any():
                    step = Step(self._circuit.topology(lost), set_points, index, lost, drawn)
                    operation = Operator(self._circuit, self._band, step).run()
                    taken.append(operation.taken)
                    if indices is None:
                        yield Checked(operation, None, 0, most)
                    else:
                        yield Checked(operation, int(indices[met.argmax()]), int(met.sum()), most)
            if taken:  # a covering response may be longer than any scenario that it serves
                most[index], least[index] = np.max(taken, axis=0), np.min(taken, axis=0)
