"""What the model can move in one state of the feeder, and how the feeder answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.feeder import LinearLimit, Term
from islandwise.case.units import Load
from islandwise.feeder.powerflow.circuit import Circuit, Flow, State
from islandwise.feeder.powerflow.islands import Island
from islandwise.feeder.powerflow.operate import Operation
from islandwise.feeder.powerflow.step import Step
from islandwise.feeder.powerflow.tolerances import NEGLIGIBLE_KW
from islandwise.feeder.repair.limits import linear_limit, scaled

_NUDGE = 1e-3  # of the island's size
_NOISE = 2e-3  # of the largest sensitivity
_WIDENINGS, _NARROWINGS, _HALVINGS = 14, 6, 9


@dataclass(frozen=True)
class Relief:
    """Load that a response may take off a node: what is not critical, or a shortfall. Its kW include the losses."""

    term: Term  # the relief as a variable of the model
    now_kw: float  # the term's present value
    most_kw: float  # how much more there can be
    load_kw: Floats  # what one kW of it takes off each of the case's loads


def reliefs(step: Step, island: Island, *, may_shed: bool) -> list[Relief]:
    case, response, index = step.set_points.case, step.set_points.response, step.index
    if response is None:
        return []
    loads, found = case.all(Load), []
    critical_kw = np.array([each.feared_kw[index] * each.critical_fraction[index] for each in loads])
    critical_kw = np.minimum(step.load_kw, critical_kw * response.scenario.load_scale)
    for node in case.nodes:
        here = np.array([case.node_of(load.microgrid) == node for load in loads], dtype=bool)
        ways = [("shortfall", 1.0, response.shortfall_kw, critical_kw)] if may_shed else []
        ways += [("optional", -1.0, response.optional_kw, step.load_kw - critical_kw)]
        for variable, sign, values_kw, load_kw in ways:
            if (load_kw * here) @ island.load_kw > NEGLIGIBLE_KW:
                most_kw = float(load_kw[here].sum() * (1 + case.outages.loss_fraction[index]))
                now_kw = sign * float(values_kw[node][index])
                found.append(Relief(Term(variable, node, index, sign), now_kw, most_kw, load_kw * here / most_kw))
    return found


class Controls:
    """An island's units but its former, and the load that may be taken off it. A move is in kW for each."""

    def __init__(self, circuit: Circuit, operation: Operation, island: Island, *, may_shed: bool) -> None:
        self._circuit, self._operation = circuit, operation
        step, state = operation.step, operation.state
        lowest_kw, highest_kw = step.set_points.lowest_kw[step.index], step.highest_kw
        movable = island.units & step.healthy & (highest_kw > lowest_kw)
        self._units = [unit for unit in np.flatnonzero(movable).tolist() if unit not in state.formers]
        self._reliefs = reliefs(step, island, may_shed=may_shed)
        scheduled_kw = step.set_points.scheduled_kw[step.index, self._units]
        self.now_kw = np.append(scheduled_kw, [each.now_kw for each in self._reliefs])
        self.down_kw = np.minimum(np.append((lowest_kw - state.kw)[self._units], np.zeros(len(self._reliefs))), 0)
        self.up_kw = np.append((highest_kw - state.kw)[self._units], [each.most_kw for each in self._reliefs]).clip(0)
        self._nudge_kw = _NUDGE * max(float(island.load_kw @ state.load_kw), abs(state.kw[island.units]).sum(), 10.0)
        self._net_kw = self._balancing_room(island)

    @property
    def flow(self) -> Flow:
        """Before any move. Only `cure_afar`, and only on the grid, can do without one."""
        assert self._operation.flow
        return self._operation.flow

    def _balancing_room(self, island: Island) -> tuple[float, float]:
        """The least and most that the controls may add together, for the grid or the former to make up the rest."""
        set_points, step = self._operation.step.set_points, self._operation.step.index
        if island.on_grid and (grid := set_points.case.grid):
            kw, least_kw, most_kw = set_points.grid_kw[step], -grid.export_kw[step], grid.import_kw[step]
        else:
            (former,) = (unit for unit in self._operation.state.formers if island.units[unit])
            kw, most_kw = self.flow.former_kw(former), set_points.highest_kw[step, former]
            least_kw = set_points.lowest_kw[step, former] or set_points.floor_kw[step, former]
        return min(0.0, float(kw - most_kw)), max(0.0, float(kw - least_kw))

    def move(self, sensitivities: Floats, length: float) -> Floats:
        """The move nearest to `length` times against the sensitivities that the units and the balance allow."""
        wanted_kw = -length * sensitivities
        move_kw = np.clip(wanted_kw, self.down_kw, self.up_kw)
        if (net_kw := float(np.clip(move_kw.sum(), *self._net_kw))) == move_kw.sum():
            return move_kw
        # Shift all alike. The sum is piecewise linear in the shift, with a corner where a control meets its end.
        shifts_kw = np.sort(np.append(self.down_kw - wanted_kw, self.up_kw - wanted_kw))
        sums_kw = np.clip(wanted_kw + shifts_kw[:, None], self.down_kw, self.up_kw).sum(axis=1)
        return np.clip(wanted_kw + np.interp(net_kw, sums_kw, shifts_kw), self.down_kw, self.up_kw)

    def _moved(self, move_kw: Floats) -> State:
        state, count = self._operation.state, len(self._units)
        kw = state.kw.copy()
        kw[self._units] += move_kw[:count]
        relief_kw = sum(each.load_kw * amount for each, amount in zip(self._reliefs, move_kw[count:], strict=True))
        return replace(state, kw=kw, load_kw=state.load_kw - relief_kw)

    def after(self, move_kw: Floats) -> Flow | None:
        return self._circuit.flow(self._moved(move_kw))

    @cached_property
    def _nudged(self) -> list[Flow]:
        """Taps stay where they are: a sensitivity across a tap change would mean nothing."""
        moves = np.eye(len(self.now_kw)) * self._nudge_kw
        return [self._circuit.flow(self._moved(move), self.flow.positions) or self.flow for move in moves]

    def sensitivities(self, measure: Callable[[Flow], float]) -> Floats:
        """For each kW of each control."""
        sensitivities = np.array([measure(flow) - measure(self.flow) for flow in self._nudged]) / self._nudge_kw
        return np.where(abs(sensitivities) > _NOISE * abs(sensitivities).max(initial=0), sensitivities, 0.0)

    def most_gain(self, sensitivities: Floats) -> float:
        if not sensitivities.any():
            return 0.0
        far = float((self.up_kw - self.down_kw).max() / (_NOISE * abs(sensitivities).max()))
        return -float(sensitivities @ self.move(sensitivities, far))

    def cure(self, sensitivities: Floats, excess: Callable[[Flow], float], margin: float) -> Floats | None:
        """A short move against the sensitivities after which full flows show no excess. None if there is none."""
        free = sensitivities * (np.where(sensitivities > 0, self.down_kw, self.up_kw) != 0)
        length = (excess(self.flow) + margin) / float(free @ free or sensitivities @ sensitivities)

        def move(length: float) -> Floats:
            return self.move(sensitivities, length)

        def left(length: float) -> float:
            flow = self.after(move(length))
            return excess(flow) + margin if flow else np.inf

        short, short_left = 0.0, excess(self.flow) + margin
        for _ in range(_WIDENINGS):
            if (long_left := left(length)) <= margin / 2:
                break
            if np.allclose(move(length), move(4 * length)) or long_left > 2 * short_left:
                return move(length) if long_left <= margin else None
            gain = (short_left - long_left) / (length - short)
            further = min(1.05 * long_left / gain, 3 * length) if gain > 0 else length
            short, short_left, length = length, long_left, length + max(further, 0.02 * length)
        else:
            return None
        for _ in range(_NARROWINGS):
            if long_left >= -margin / 2:
                break
            between = short + (length - short) * float(np.clip(short_left / (short_left - long_left), 0.1, 0.9))
            if (found := left(between)) <= margin / 2:
                length, long_left = between, found
            else:
                short, short_left = between, min(found, short_left)
        return move(length)

    def cure_afar(
        self, excess: Callable[[Flow], float], margin: float, first: Floats | None = None
    ) -> tuple[Floats, Floats] | None:
        """Sensitivities miss a tap that would move and a curve that bends, so try `first`, then all controls alike.

        Gives the sensitivities to use, and a move that is longer than needed by the share `margin`.
        """
        alike = np.ones(len(self.now_kw))
        for sensitivities in ([] if first is None else [first / abs(first).max()]) + [-alike, alike]:
            reach_kw, short = abs(np.where(sensitivities > 0, self.down_kw, self.up_kw)).max(), 0.0
            for length in (reach_kw * np.array([0.03, 0.1, 0.3, 1.0])).tolist():
                if self._passes(excess, sensitivities, length):
                    for _ in range(_HALVINGS):
                        middle = (short + length) / 2
                        short, length = (
                            (short, middle) if self._passes(excess, sensitivities, middle) else (middle, length)
                        )
                    return sensitivities, self.move(sensitivities, length * (1 + margin))
                short = length
        return None

    def _passes(self, excess: Callable[[Flow], float], sensitivities: Floats, length: float) -> bool:
        flow = self.after(self.move(sensitivities, length))
        return flow is not None and excess(flow) <= 0

    def limit(self, sensitivities: Floats, gain: float) -> LinearLimit:
        """The sensitivities times the controls must fall by `gain` from where they are."""
        scale, count = float(abs(sensitivities).max()), len(self._units)
        factors = (sensitivities / scale).tolist()
        names = [self._circuit.layout.units[index].name for index in self._units]
        return linear_limit(
            self._operation.step.setting,
            {name: factor for name, factor in zip(names, factors, strict=False) if factor},
            [scaled(each.term, by) for each, by in zip(self._reliefs, factors[count:], strict=True) if by],
            float(sensitivities @ self.now_kw - gain) / scale,
        )
