"""Regulator taps, which start each power flow where the file leaves them, and switched capacitors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from islandwise.feeder.dss.network import bus_of
from islandwise.feeder.dss.opendss import Engine, each

CapacitorSteps = tuple[tuple[int, ...], ...]
_OFF, _STATIC = -1, 0  # control modes
_BY_THE_CLOCK = 3  # a type of capacitor control
_MOST_MOVES = 200
_MOST_RETURNS = 2  # to the same positions, before it counts as hunting


class Hunting(Exception):
    """The flows converge, but these controls keep moving."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)


@dataclass(frozen=True)
class Positions:
    taps: tuple[float, ...]
    capacitor_steps: CapacitorSteps


class _Mode(Enum):
    FORWARD = auto()
    REVERSE = auto()
    NEUTRAL = auto()  # by its own setting, or for want of power
    LOCKED = auto()  # at neutral, by hand


class _Regulator:
    """OpenDSS keeps a reversal from one flow to the next, so it is done here: by regulating the other winding."""

    def __init__(self, dss: Engine, transformer: int) -> None:
        controls, value = dss.RegControls, dss.Properties.Value
        self._dss, self._control, self._transformer = dss, controls.Idx(), transformer
        self.name = f"transformer.{controls.Transformer().lower()}"
        self._tapped, self._watched = controls.TapWinding(), controls.Winding()
        other = 2 if self._watched == 1 else 1
        self.is_reversible = controls.IsReversible() and value("cogen") != "Yes"
        self._threshold_kw = float(value("revthreshold"))
        self._in_reverse = _Mode.NEUTRAL if value("revneutral") == "Yes" else _Mode.REVERSE
        forward = {key: value(key) for key in ("winding", "tapwinding", "vreg", "band", "r", "x", "ptratio")}
        reverse = {"winding": other, "vreg": controls.ReverseVreg(), "band": controls.ReverseBand()}
        if controls.ForwardR() or controls.ForwardX():  # else OpenDSS compensates for no line drop either way
            reverse |= {"r": -controls.ReverseR(), "x": -controls.ReverseX()}
        controls.IsReversible(False)
        reverse["ptratio"] = float(forward["ptratio"]) * self._at(other).kV() / self._at(self._watched).kV()
        self._settings = {_Mode.FORWARD: forward, _Mode.REVERSE: forward | {k: str(v) for k, v in reverse.items()}}
        buses = [bus_of(bus) for bus in dss.CktElement.BusNames()]
        self.regulated_bus, self.feeding_bus = buses[self._watched - 1], buses[other - 1]
        self.mode = self.unreversed = _Mode.FORWARD

    def _at(self, winding: int) -> Engine:
        self._dss.Transformers.Idx(self._transformer)
        self._dss.Transformers.Wdg(winding)
        return self._dss.Transformers

    def tap(self) -> float:
        return float(self._at(self._tapped).Tap())

    def move_to(self, tap: float) -> None:
        if tap != self.tap():
            self._dss.Transformers.Tap(tap)

    def turn(self) -> None:
        """To the mode that the present solution asks for."""
        mode = self.unreversed
        if self.is_reversible and mode is not _Mode.NEUTRAL:
            self._at(self._watched)
            if self._dss.CktElement.TotalPowers()[2 * (self._watched - 1)] > self._threshold_kw:
                mode = self._in_reverse
        if mode not in self._settings:
            self.move_to(1.0)
        if mode is not self.mode:
            self._dss.RegControls.Idx(self._control)
            self._dss.CktElement.Enabled(mode in self._settings)
            for key, setting in self._settings.get(mode, {}).items() if self.is_reversible else ():
                self._dss.Properties.Value(key, setting)
            self.mode = mode


class Regulation:
    def __init__(self, dss: Engine) -> None:
        self._dss, controls = dss, dss.CapControls
        automatic = dss.Solution.ControlMode() != _OFF
        dss.Solution.ControlMode(_STATIC if automatic else _OFF)
        dss.Solution.MaxControlIterations(_MOST_MOVES + 1)
        known = {dss.Transformers.Name().lower(): dss.Transformers.Idx() for _ in each(dss.Transformers)}
        self._regulators = [
            _Regulator(dss, known[name])
            for _ in each(dss.RegControls)
            if automatic and (name := dss.RegControls.Transformer().lower()) in known
        ]
        clocks = {
            controls.Capacitor().lower(): (controls.ONSetting(), controls.OFFSetting())
            if controls.Mode() == _BY_THE_CLOCK
            else None
            for _ in each(controls)
            if automatic
        }
        switched = {
            name: dss.Capacitors.Idx() for _ in each(dss.Capacitors) if (name := dss.Capacitors.Name()) in clocks
        }
        self._capacitors, self._clocks = list(switched.values()), [clocks[name] for name in switched]
        self.clock_hours = sorted({hour % 24 for clock in self._clocks for hour in clock or ()})
        self.names = [*(each.name for each in self._regulators), *(f"capacitor.{name}" for name in switched)]
        self._as_saved = self.positions()

    @property
    def locked(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._regulators if each.mode is _Mode.LOCKED)

    def start(self, capacitor_steps: CapacitorSteps | None, hour: float | None) -> Positions:
        """Where the controls begin a flow. It also sets OpenDSS's time, for a clock that a voltage overrides."""
        self._dss.Solution.DblHour(hour := hour or 0.0)
        steps = list(capacitor_steps or self._as_saved.capacitor_steps)
        for index, (on_h, off_h) in ((index, clock) for index, clock in enumerate(self._clocks) if clock):
            is_on = on_h <= hour < off_h if on_h < off_h else not off_h <= hour < on_h
            steps[index] = (int(is_on),) * len(steps[index])
        saved = zip(self._regulators, self._as_saved.taps, strict=True)
        return Positions(tuple(tap if each.unreversed is _Mode.FORWARD else 1.0 for each, tap in saved), tuple(steps))

    def positions(self) -> Positions:
        steps = []
        for index in self._capacitors:
            self._dss.Capacitors.Idx(index)
            steps.append(tuple(int(state) for state in self._dss.Capacitors.States()))
        return Positions(tuple(each.tap() for each in self._regulators), tuple(steps))

    def move_to(self, positions: Positions) -> None:
        dss = self._dss
        for regulator, tap in zip(self._regulators, positions.taps, strict=True):
            regulator.move_to(tap)
        for index, steps in zip(self._capacitors, positions.capacitor_steps, strict=True):
            dss.Capacitors.Idx(index)
            if steps != tuple(dss.Capacitors.States()) or any(steps) == dss.CktElement.IsOpen(1, 0):
                dss.Capacitors.States(list(steps))
                (dss.CktElement.Close if any(steps) else dss.CktElement.Open)(1, 0)

    def settle(self) -> None:
        """Solve, and let the controls act, until they rest or a flow does not converge. Raises Hunting.

        This is OpenDSS's own loop, with a watch for positions that keep coming back.
        """
        solution = self._dss.Solution
        if any(each.is_reversible for each in self._regulators):
            solution.SolveNoControl()
        for regulator in self._regulators:
            regulator.turn()
        trail = [self.positions()]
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
        raise Hunting([name for name, *places in zip(self.names, *cycle, strict=True) if len(set(places)) > 1])

    def forget(self) -> None:
        """A failed flow leaves actions pending."""
        self._dss.CtrlQueue.ClearQueue()
        for control in (self._dss.RegControls, self._dss.CapControls):
            for _ in each(control):
                control.Reset()

    def face(self, hops: Mapping[str, int], as_built: frozenset[str]) -> None:
        """`hops` counts branches from whatever feeds each bus, but for those that the grid feeds `as_built`.

        A regulator that is fed from its regulated side, and does not reverse, would run to its last tap.
        """
        for regulator in self._regulators:
            regulated, feeding = hops.get(regulator.regulated_bus), hops.get(regulator.feeding_bus)
            if regulator.regulated_bus in as_built:
                regulator.unreversed = _Mode.FORWARD
            elif regulated is None or feeding is None:
                regulator.unreversed = _Mode.NEUTRAL
            else:
                regulator.unreversed = _Mode.FORWARD if regulated > feeding else _Mode.LOCKED
