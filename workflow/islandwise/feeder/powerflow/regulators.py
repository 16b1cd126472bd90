"""Regulator taps and switched capacitors, put back before each power flow so that none depends on the one before."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from islandwise.feeder.dss.network import bus_of
from islandwise.feeder.dss.opendss import Engine, each

_OFF, _STATIC = -1, 0
_MOST_MOVES = 200
_MOST_RETURNS = 2  # to the same positions, before it counts as hunting


class Hunting(Exception):
    """The flows converge, but these controls keep moving."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)


@dataclass(frozen=True)
class Positions:
    taps: tuple[float, ...]
    capacitor_steps: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class _Regulator:
    control: int
    transformer: int
    winding: int
    regulated_bus: str
    feeding_bus: str


class Regulation:
    def __init__(self, dss: Engine) -> None:
        self._dss = dss
        automatic = dss.Solution.ControlMode() != _OFF
        dss.Solution.ControlMode(_STATIC if automatic else _OFF)
        dss.Solution.MaxControlIterations(_MOST_MOVES + 1)
        controls = dss.RegControls
        found = [
            (controls.Idx(), controls.Transformer(), controls.TapWinding(), controls.Winding()) for _ in each(controls)
        ]
        known = {dss.Transformers.Name().lower(): dss.Transformers.Idx() for _ in each(dss.Transformers)}
        self._regulators, self._names = [], []
        for control, name, tapped, watched in found if automatic else ():
            if name.lower() in known:
                dss.Transformers.Idx(known[name.lower()])
                buses = [bus_of(bus) for bus in dss.CktElement.BusNames()]
                ends = buses[watched - 1], buses[1 if watched == 1 else 0]
                self._regulators.append(_Regulator(control, known[name.lower()], tapped, *ends))
                self._names.append(f"transformer.{name.lower()}")
        switched = {dss.CapControls.Capacitor().lower() for _ in each(dss.CapControls) if automatic}
        capacitors = {dss.Capacitors.Name(): dss.Capacitors.Idx() for _ in each(dss.Capacitors)}
        self._capacitors = [index for name, index in capacitors.items() if name in switched]
        self._names += [f"capacitor.{name}" for name in capacitors if name in switched]
        self._as_saved = self.start = self.positions()

    def positions(self) -> Positions:
        dss, taps, steps = self._dss, [], []
        for regulator in self._regulators:
            dss.Transformers.Idx(regulator.transformer)
            dss.Transformers.Wdg(regulator.winding)
            taps.append(dss.Transformers.Tap())
        for index in self._capacitors:
            dss.Capacitors.Idx(index)
            steps.append(tuple(int(state) for state in dss.Capacitors.States()))
        return Positions(tuple(taps), tuple(steps))

    def move_to(self, positions: Positions) -> None:
        dss, now = self._dss, self.positions()
        for regulator, tap, present in zip(self._regulators, positions.taps, now.taps, strict=True):
            if tap != present:
                dss.Transformers.Idx(regulator.transformer)
                dss.Transformers.Wdg(regulator.winding)
                dss.Transformers.Tap(tap)
        for index, steps, were in zip(self._capacitors, positions.capacitor_steps, now.capacitor_steps, strict=True):
            if steps != were:
                dss.Capacitors.Idx(index)
                dss.Capacitors.States(list(steps))
                (dss.CktElement.Close if any(steps) else dss.CktElement.Open)(1, 0)

    def settle(self) -> None:
        """Solve, and let the controls act, until they rest or a flow does not converge. Raises Hunting.

        This is OpenDSS's own loop, with a watch for positions that keep coming back.
        """
        solution, trail = self._dss.Solution, [self.positions()]
        for count in range(1, _MOST_MOVES + 1):
            solution.ControlIterations(count)
            solution.SolveNoControl()
            solution.CheckControls()
            if solution.ControlActionsDone():
                return
            if (now := self.positions()) != trail[-1]:
                trail.append(now)
                if trail.count(now) > _MOST_RETURNS:
                    break
        cycle = [(*each.taps, *each.capacitor_steps) for each in trail[trail.index(trail[-1]) :]]
        raise Hunting([name for name, *places in zip(self._names, *cycle, strict=True) if len(set(places)) > 1])

    def forget(self) -> None:
        """A failed flow leaves actions pending."""
        self._dss.CtrlQueue.ClearQueue()
        for control in (self._dss.RegControls, self._dss.CapControls):
            for _ in each(control):
                control.Reset()

    def face(self, hops: Mapping[str, int], on_grid: frozenset[str]) -> None:
        """`hops` counts branches from the unit that forms each bus's island.

        A regulator that is fed from its regulated side cannot move that voltage, and would run to its last tap.
        """
        taps = list(self._as_saved.taps)
        for index, regulator in enumerate(self._regulators):
            forward = hops.get(regulator.regulated_bus, -1) > hops.get(regulator.feeding_bus, len(hops))
            acts = forward or regulator.regulated_bus in on_grid
            self._dss.RegControls.Idx(regulator.control)
            self._dss.CktElement.Enabled(acts)
            taps[index] = taps[index] if acts else 1.0
        self.start = Positions(tuple(taps), self._as_saved.capacitor_steps)
