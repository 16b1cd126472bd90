"""From a feeder in the engine to a Network, with all switched off that the case replaces."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from islandwise.case.feeder import Script
from islandwise.feeder.dss import elements
from islandwise.feeder.dss.machines import replace_machines
from islandwise.feeder.dss.network import PHASES, Branch, Network, OwnLoad, Protection, bus_of, grounded_buses
from islandwise.feeder.dss.nominal import read_buses
from islandwise.feeder.dss.opendss import Engine, FeederError, OpenDssError, Witness, build, each, reason, snapshot

_CURRENT_SOURCES = ("isource", "vccs")  # they have no power of their own that a load could stand in for
# These would switch the feeder behind the case's back, or steer generation that loads now stand in for.
_SILENCED = (
    *("fuse", "relay", "recloser", "swtcontrol", "fault", "monitor", "energymeter", "sensor"),
    *("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol"),
)
_BRANCHES = ("line", "reactor", "capacitor", *elements.WOUND)
OwnLoads = tuple[OwnLoad, ...]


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
