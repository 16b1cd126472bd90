"""From a feeder in the engine to a Network, with all switched off that the case replaces."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from islandwise.case.feeder import Script
from islandwise.feeder.dss import elements
from islandwise.feeder.dss.network import PHASES, Branch, Network, OwnLoad, Protection, bus_of, grounded_buses
from islandwise.feeder.dss.nominal import read_buses
from islandwise.feeder.dss.opendss import (
    Engine,
    FeederError,
    OpenDssError,
    Witness,
    build,
    each,
    enable,
    reason,
    snapshot,
)

_CURRENT_SOURCES = ("isource", "vccs")  # they have no power of their own that a load could stand in for
# These would switch the feeder behind the case's back, or steer generation that loads now stand in for.
_SILENCED = (
    *("fuse", "relay", "recloser", "swtcontrol", "fault", "monitor", "energymeter", "sensor"),
    *("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol"),
)
_BRANCHES = ("line", "reactor", "capacitor", *elements.WOUND)
OwnLoads = tuple[OwnLoad, ...]
_ROTATING, _INVERTERS = ("generator.", "indmach012."), ("pvsystem.", "storage.")
_WIRING, _SHAPES = ("phases", "conn", "kv"), ("daily", "yearly", "duty")


def load_network(dss: Engine, script: Script, witness: Witness | None = None) -> Network:
    build(dss, script, witness)
    try:
        if dss.Solution.Mode() != 0:
            dss.Solution.Mode(0)
        if dss.Settings.CktModel() != 0:
            raise FeederError(
                "a positive-sequence model holds a third of the load; give the feeder with all its phases"
            )
        if dss.SwtControls.Count():
            snapshot(dss)  # a switch that the file opens through its control moves only in a solve
        return _describe(dss, script)
    except OpenDssError as error:
        raise FeederError(f"OpenDSS says: {reason(error)}") from None


def _describe(dss: Engine, script: Script) -> Network:
    motors, sources_of_power = replace_machines(dss)
    dss.Text.Command("MakeBusList")
    protection = _protection(dss)
    branches, grounding_banks, switched_off = _elements(dss)
    loads, generation = _loads(dss, motors, sources_of_power)
    sources = {
        dss.CktElement.Name().lower(): tuple(node for node in elements.terminals(dss)[0] if node[1] in PHASES)
        for _ in each(dss.Vsources)
    }
    dss.Text.Command("MakeBusList")
    for command in script.coordinates:
        with suppress(OpenDssError):  # a drawing is not worth an error
            dss.Text.Command(command.text)
    earthed = {*grounding_banks, *(bus for nodes in sources.values() for bus, _ in nodes)}
    buses, misrated = read_buses(dss, grounded_buses(branches.values(), earthed), loads)
    return Network(
        buses=buses,
        branches=branches,
        loads=loads,
        generation=generation,
        sources=sources,
        capacitor_kvar=_capacitor_kvar(dss),
        regulators=frozenset(f"transformer.{dss.RegControls.Transformer().lower()}" for _ in each(dss.RegControls)),
        grounding_banks=grounding_banks,
        misrated=misrated,
        switched_off=tuple(switched_off),
        protection=protection,
    )


def _protection(dss: Engine) -> tuple[Protection, ...]:
    starts, kinds = elements.curve_starts(dss), (dss.Fuses, dss.Reclosers, dss.Relays)
    return tuple(
        elements.active_protection(dss, dss.CktElement.Name().lower(), starts) for kind in kinds for _ in each(kind)
    )


def _elements(dss: Engine) -> tuple[dict[str, Branch], frozenset[str], list[str]]:
    """The branches, the buses with a grounding bank, and the current sources, which are switched off here."""
    element, wires = dss.CktElement, elements.wire_ratings(dss)
    branches, grounding_banks, switched_off = {}, set(), []
    for index, name in enumerate(name.lower() for name in dss.Circuit.AllElementNames()):
        kind = name.partition(".")[0]
        if kind not in (*_CURRENT_SOURCES, *_SILENCED, *_BRANCHES):
            continue
        dss.dss_lib.Circuit_SetCktElementIndex(index)
        if kind not in _BRANCHES:
            switched_off += [name] if kind in _CURRENT_SOURCES and element.Enabled() else []
            element.Enabled(False)
        elif len(buses := tuple(dict.fromkeys(map(bus_of, element.BusNames())))) > 1:
            branches[name] = elements.active_branch(dss, name, buses, wires)
        elif kind in ("transformer", "reactor") and element.Enabled():
            conductors = {node for nodes in elements.terminals(dss) for _, node in nodes}
            if conductors & set(PHASES) and conductors - set(PHASES):
                grounding_banks.add(buses[0])
    return branches, frozenset(grounding_banks), switched_off


def _loads(dss: Engine, motors: Mapping[str, str], sources: Mapping[str, str]) -> tuple[OwnLoads, OwnLoads]:
    """The customers, and the generation. A load of negative power is generation too."""
    loads = [elements.active_load(dss) for _ in each(dss.Loads)]
    for load in (load for load in loads if load.closed_share < 1):
        dss.Loads.Idx(load.index)
        dss.CktElement.Close(1, 0)  # with an open phase, OpenDSS solves from memory that it never set
        dss.CktElement.Enabled(load.closed_share > 0)
    names, customers, generation = {**motors, **sources}, list[OwnLoad](), list[OwnLoad]()
    for load in (load for load in loads if load.closed_share):
        part = generation if load.kw < 0 or load.name in sources else customers
        part.append(replace(load, name=names.get(load.name, load.name)))
    return tuple(customers), tuple(generation)


def _capacitor_kvar(dss: Engine) -> dict[str, float]:
    kvar: dict[str, float] = {}
    for _ in each(dss.Capacitors):
        if len(buses := tuple(set(map(bus_of, dss.CktElement.BusNames())))) == 1:
            kvar[buses[0]] = kvar.get(buses[0], 0.0) + dss.Capacitors.kvar() * any(dss.Capacitors.States())
    return kvar


def replace_machines(dss: Engine) -> tuple[dict[str, str], dict[str, str]]:
    """Gives the names of the motors and of the generation, each by that of the load which stands in for it."""
    names = [name for name in map(str.lower, dss.Circuit.AllElementNames()) if name.startswith(_ROTATING + _INVERTERS)]
    names = [name for name in names if _is_in_service(dss, name)]
    drawn_kva = _solved_kva(dss, [name for name in names if name.startswith(_INVERTERS)])
    motors, generation = dict[str, str](), dict[str, str]()
    for name in names:
        kva = drawn_kva[name] if name in drawn_kva else _nameplate_kva(dss, name)
        (motors if kva.real > 0 and name.startswith(_ROTATING) else generation)[_stand_in(dss, name, kva)] = name
    return motors, generation


def _is_in_service(dss: Engine, name: str) -> bool:
    """One with an open phase is disabled: OpenDSS would solve it from memory that it never set."""
    dss.Circuit.SetActiveElement(name)
    if dss.CktElement.IsOpen(1, 0):
        dss.CktElement.Enabled(False)
    return bool(dss.CktElement.Enabled())


def _solved_kva(dss: Engine, inverters: list[str]) -> dict[str, complex]:
    """What they draw as OpenDSS solves the file, so with irradiance, efficiency and their controls, if it can."""
    for name in inverters:
        dss.Circuit.SetActiveElement(name)
        dss.Properties.Value("vminpu", "0.5")  # or a sag at rated load would pass for a small output
        dss.Properties.Value("vmaxpu", "1.5")
    if inverters:
        snapshot(dss)
    drawn_kva = {}
    for name in inverters if dss.Solution.Converged() else ():
        dss.Circuit.SetActiveElement(name)
        drawn_kva[name] = complex(*dss.CktElement.TotalPowers()[:2])
    return drawn_kva


def _nameplate_kva(dss: Engine, name: str) -> complex:
    """What it draws. OpenDSS's own solution for a motor may be one of stalling."""
    dss.Circuit.SetActiveElement(name)
    value = dss.Properties.Value
    kw = float(value("pmpp" if name.startswith("pvsystem.") else "kw"))
    if name.startswith("indmach012."):
        return complex(kw, math.sqrt(max(float(value("kva")) ** 2 - kw**2, 0)))
    return -complex(kw, float(value("kvar"))) * (dss.Solution.GenMult() if name.startswith("generator.") else 1)


def _stand_in(dss: Engine, name: str, kva: complex) -> str:
    enable(dss, [name], False)
    value, buses = dss.Properties.Value, dss.CktElement.BusNames()
    wiring, shapes = " ".join(f"{key}={value(key)}" for key in _WIRING), {key: value(key) for key in _SHAPES}
    load = f"load.islandwise_machine_{dss.Loads.Count()}"
    dss.Text.Command(f"New {load} {wiring} kw={kva.real:.9g} kvar={kva.imag:.9g} status=fixed")
    dss.CktElement.BusNames(buses)
    for key in filter(shapes.get, shapes):
        value(key, shapes[key])
    return load
