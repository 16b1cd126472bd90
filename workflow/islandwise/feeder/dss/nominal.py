"""The voltage that counts as 1 pu on each phase of each bus."""

import cmath
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from islandwise.feeder.dss.elements import terminals
from islandwise.feeder.dss.network import NEUTRAL, PHASES, Bus, OwnLoad
from islandwise.feeder.dss.opendss import Engine, each

Phasors = dict[int, complex]  # in kV, by conductor
# Ratings of one level differ by less, as 220 and 240 V do. The nearest slip in wiring, 208 for 240 V, is 13% off.
_SAME_LEVEL = 0.12
_ANGLE_STEP = math.radians(30)


def read_buses(
    dss: Engine, grounded: Collection[str], loads: Sequence[OwnLoad]
) -> tuple[dict[str, Bus], dict[str, float]]:
    """The buses, and the loads whose rated kV is not the one across them, with that one."""
    if any(dss.Bus.kVBase() == 0 for _ in _each_bus(dss)):
        _find_voltage_bases(dss)
    base_kv = {name: dss.Bus.kVBase() for name in _each_bus(dss)}
    no_load = _no_load_voltages(dss)
    across_kv = {load: _across_kv(no_load[load.bus], load) for load in loads}
    misrated = {load: kv for load, kv in across_kv.items() if kv > 0 and not _same_level(kv, load.kv)}
    doubted = {load.bus for load in misrated}
    buses = {}
    for name in _each_bus(dss):
        phasors = {phase: no_load[name][phase] for phase in PHASES if phase in no_load[name]}
        to_ground = name in grounded or len(phasors) < 2
        nominal_kv = _nominal_kv(phasors, base_kv[name], to_ground=to_ground, keep_base=name in doubted)
        place = (dss.Bus.X(), dss.Bus.Y())
        placed = dss.Bus.Coorddefined() and math.isfinite(sum(place))
        buses[name] = Bus(nominal_kv, NEUTRAL in no_load[name], to_ground, place if placed else None)
    return buses, {load.name: kv for load, kv in misrated.items()}


def _each_bus(dss: Engine) -> Iterator[str]:
    for index, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(index)
        yield name.lower()


def _same_level(kv: float, rated_kv: float) -> bool:
    return abs(kv - rated_kv) <= _SAME_LEVEL * rated_kv


def _across_kv(phasors: Phasors, load: OwnLoad) -> float:
    return float(np.mean([abs(phasors.get(first, 0) - phasors.get(second, 0)) for first, second in load.ends]))


def _nominal_kv(no_load: Mapping[int, complex], base_kv: float, *, to_ground: bool, keep_base: bool) -> Phasors:
    """The file's base, unless the wiring puts a phase on another level: a high leg, or a level that its list lacks."""
    if not to_ground:
        centre = sum(no_load.values()) / len(no_load)
        no_load = {phase: kv - centre for phase, kv in no_load.items()}
        base_kv *= 3**0.5 / 2 if len(no_load) == 2 else 1
    first = cmath.phase(next(iter(no_load.values()), 0))
    nominal_kv = {}
    for phase, kv in no_load.items():
        magnitude_kv = base_kv if keep_base or kv == 0 or _same_level(abs(kv), base_kv) else abs(kv)
        nominal_kv[phase] = cmath.rect(magnitude_kv, _ANGLE_STEP * round((cmath.phase(kv) - first) / _ANGLE_STEP))
    return nominal_kv


def _find_voltage_bases(dss: Engine) -> None:
    """For a file that sets none: each source's and winding's rating is a candidate."""
    levels = {dss.Bus.kVBase() * 3**0.5 for _ in _each_bus(dss)} - {0}
    levels |= {dss.Vsources.BasekV() * (3**0.5 if dss.Vsources.Phases() == 1 else 1) for _ in each(dss.Vsources)}
    for _ in each(dss.Transformers):
        for winding, nodes in enumerate(terminals(dss), 1):
            dss.Transformers.Wdg(winding)
            to_neutral = dss.CktElement.NumPhases() == 1 and sum(phase in PHASES for _, phase in nodes) == 1
            levels.add(dss.Transformers.kV() * (3**0.5 if to_neutral else 1))
    dss.Settings.VoltageBases(sorted(levels))
    dss.Text.Command("CalcVoltageBases")


def _no_load_voltages(dss: Engine) -> dict[str, Phasors]:
    with _at_rated_ratios(dss):
        dss.Text.Command("CalcVoltageBases")  # it solves the circuit without its loads, and leaves that solution
    kv = np.nan_to_num(np.asarray(dss.Circuit.AllBusVolts()), posinf=0, neginf=0).view(complex) / 1000
    voltages: dict[str, Phasors] = {name.lower(): {} for name in dss.Circuit.AllBusNames()}
    for name, phasor in zip(dss.Circuit.AllNodeNames(), kv.tolist(), strict=True):
        bus, _, conductor = name.lower().rpartition(".")
        voltages[bus][int(conductor)] = phasor
    return voltages


@contextmanager
def _at_rated_ratios(dss: Engine) -> Iterator[None]:
    """With the sources at 1 pu and every tap at neutral."""
    sources, transformers = dss.Vsources, dss.Transformers
    source_pu = {sources.Idx(): sources.PU() for _ in each(sources)}
    taps = {}
    for _ in each(transformers):
        for winding in range(1, transformers.NumWindings() + 1):
            transformers.Wdg(winding)
            if transformers.Tap() != 1:
                taps[transformers.Idx(), winding] = transformers.Tap()

    def move(*, back: bool) -> None:
        for index, pu in source_pu.items():
            sources.Idx(index)
            sources.PU(pu if back else 1.0)
        for (index, winding), tap in taps.items():
            transformers.Idx(index)
            transformers.Wdg(winding)
            transformers.Tap(tap if back else 1.0)

    move(back=False)
    yield
    move(back=True)
