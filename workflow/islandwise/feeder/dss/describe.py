"""From a feeder in the engine to a Network, with all switched off that the case replaces."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from islandwise.case.feeder import Script
from islandwise.feeder.dss.elements import (
    WOUND,
    active_branch,
    active_load,
    active_protection,
    curve_starts,
    terminals,
    wire_ratings,
)
from islandwise.feeder.dss.machines import replace_machines
from islandwise.feeder.dss.network import PHASES, Branch, Network, OwnLoad, Protection, bus_of, grounded_buses
from islandwise.feeder.dss.nominal import read_buses
from islandwise.feeder.dss.opendss import Engine, FeederError, OpenDssError, Witness, build, each, reason, snapshot

# The case does not schedule these, so they must not help it.
_OWN_UNITS = ("generator", "pvsystem", "storage", "isource", "indmach012", "vccs")
# These would switch the feeder behind the case's back, or steer the units above.
_SILENCED = (
    *("fuse", "relay", "recloser", "swtcontrol", "fault", "monitor", "energymeter", "sensor"),
    *("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol"),
)
_BRANCHES = ("line", "reactor", "capacitor", *WOUND)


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
    machines = replace_machines(dss)
    dss.Text.Command("MakeBusList")
    protection = _protection(dss)
    branches, grounding_banks, switched_off = _elements(dss)
    loads, generating = _loads(dss, machines)
    sources = {
        dss.CktElement.Name().lower(): tuple(node for node in terminals(dss)[0] if node[1] in PHASES)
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
        sources=sources,
        capacitor_kvar=_capacitor_kvar(dss),
        grounding_banks=grounding_banks,
        misrated=misrated,
        switched_off=(*switched_off, *generating),
        protection=protection,
    )


def _protection(dss: Engine) -> tuple[Protection, ...]:
    starts, kinds = curve_starts(dss), (dss.Fuses, dss.Reclosers, dss.Relays)
    return tuple(active_protection(dss, dss.CktElement.Name().lower(), starts) for kind in kinds for _ in each(kind))


def _elements(dss: Engine) -> tuple[dict[str, Branch], frozenset[str], list[str]]:
    """The branches, the buses with a grounding bank, and the feeder's own units, which are switched off here."""
    element, wires = dss.CktElement, wire_ratings(dss)
    branches, grounding_banks, switched_off = {}, set(), []
    for index, name in enumerate(name.lower() for name in dss.Circuit.AllElementNames()):
        kind = name.partition(".")[0]
        if kind not in (*_OWN_UNITS, *_SILENCED, *_BRANCHES):
            continue
        dss.dss_lib.Circuit_SetCktElementIndex(index)
        if kind not in _BRANCHES:
            switched_off += [name] if kind in _OWN_UNITS and element.Enabled() else []
            element.Enabled(False)
        elif len(buses := tuple(dict.fromkeys(map(bus_of, element.BusNames())))) > 1:
            branches[name] = active_branch(dss, name, buses, wires)
        elif kind in ("transformer", "reactor") and element.Enabled():
            conductors = {node for nodes in terminals(dss) for _, node in nodes}
            if conductors & set(PHASES) and conductors - set(PHASES):
                grounding_banks.add(buses[0])
    return branches, frozenset(grounding_banks), switched_off


def _loads(dss: Engine, machines: Mapping[str, str]) -> tuple[tuple[OwnLoad, ...], list[str]]:
    """The customers, and the loads of negative power. Those are generation, and are switched off like any other."""
    loads = [active_load(dss) for _ in each(dss.Loads)]
    loads = [replace(load, name=machines.get(load.name, load.name)) for load in loads]
    customers = tuple(load for load in loads if load.kw >= 0 and load.closed_share)
    for load in (load for load in loads if load.kw < 0 or load.closed_share < 1):
        dss.Loads.Idx(load.index)
        dss.CktElement.Close(1, 0)  # with an open phase, OpenDSS solves from memory that it never set
        dss.CktElement.Enabled(load in customers)
    return customers, [load.name for load in loads if load.kw < 0]


def _capacitor_kvar(dss: Engine) -> dict[str, float]:
    kvar: dict[str, float] = {}
    for _ in each(dss.Capacitors):
        if len(buses := tuple(set(map(bus_of, dss.CktElement.BusNames())))) == 1 and any(dss.Capacitors.States()):
            kvar[buses[0]] = kvar.get(buses[0], 0.0) + dss.Capacitors.kvar()
    return kvar
