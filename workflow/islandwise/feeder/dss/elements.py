"""One branch or load, as OpenDSS tells of its active element."""

import json
import re
from collections.abc import Iterator

from islandwise.feeder.dss.network import PHASES, Branch, Node, OwnLoad, Winding, bus_of
from islandwise.feeder.dss.opendss import Engine

WOUND = ("transformer", "autotrans")
_CONSTANT_IMPEDANCE, _EXPONENTIAL, _CONSTANT_CURRENT, _ZIP = 2, 4, 5, 8  # load models; the others hold their kW


def terminals(dss: Engine) -> list[list[Node]]:
    element = dss.CktElement
    order, width = [int(node) for node in element.NodeOrder()], element.NumConductors()
    return [
        [(bus_of(bus), node) for node in order[index * width : (index + 1) * width]]
        for index, bus in enumerate(element.BusNames())
    ]


def active_branch(dss: Engine, name: str, buses: tuple[str, ...]) -> Branch:
    if not dss.CktElement.Enabled():
        return Branch(name, buses, (), None)
    kind, ends = name.partition(".")[0], terminals(dss)
    links = tuple(_links(dss, ends, wound=kind == "transformer"))
    if kind in WOUND:
        windings = tuple(_windings(dss, ends))
        return Branch(name, buses, links, windings[0].normal_amps, windings)
    amps = dss.CktElement.NormalAmps()
    # A reactor or capacitor that is given by its impedance gets a rating that OpenDSS makes up.
    rated = amps > 0 and (kind == "line" or _file_gives(dss, "NormAmps", "kvar"))
    return Branch(name, buses, links, amps if rated else None)


def _file_gives(dss: Engine, *properties: str) -> bool:
    return not json.loads(dss.Element.ToJSON()).keys().isdisjoint(properties)


def _links(dss: Engine, ends: list[list[Node]], *, wound: bool) -> Iterator[tuple[Node, Node]]:
    element = dss.CktElement
    for far in range(1, len(ends)):
        for conductor in range(element.NumPhases()):
            if element.IsOpen(1, conductor + 1) or element.IsOpen(far + 1, conductor + 1):
                continue
            # A single-phase winding may lie between two phases, or have its live end second.
            span = slice(None) if wound and element.NumPhases() == 1 else slice(conductor, conductor + 1)
            pairs = ((a, b) for a in ends[0][span] for b in ends[far][span])
            yield from ((a, b) for a, b in pairs if a[1] in PHASES and b[1] in PHASES)


def _windings(dss: Engine, ends: list[list[Node]]) -> Iterator[Winding]:
    """OpenDSS rates only the first, by `normhkva`. Each gets the same share of its own nameplate."""

    def listed(key: str) -> list[str]:
        return re.findall(r"[^\s,\[\]]+", dss.Properties.Value(key))

    phases, kvas = dss.CktElement.NumPhases(), list(map(float, listed("kvas")))
    allowed = float(dss.Properties.Value("normhkva")) / kvas[0] or 1.0
    for nodes, kva, kv, connection in zip(ends, kvas, map(float, listed("kvs")), listed("conns"), strict=True):
        in_delta = phases > 1 and connection.lower() == "delta"
        wires = nodes[:phases] if in_delta else nodes  # a delta has no neutral, but one corner may be grounded
        to_ground = connection.lower() == "series" or any(node not in PHASES for _, node in wires)
        nameplate_amps = kva / phases / (kv / 3**0.5 if phases > 1 else kv)
        yield Winding(nodes[0][0], to_ground, in_delta, nameplate_amps, allowed * nameplate_amps)


def active_load(dss: Engine) -> OwnLoad:
    loads, phases = dss.Loads, dss.CktElement.NumPhases()
    (nodes,) = terminals(dss)
    wires = [node for _, node in nodes]
    ends = tuple((wires[i], wires[(i + 1) % len(wires) if loads.IsDelta() else -1]) for i in range(phases))
    kv = loads.kV() / (3**0.5 if phases in (2, 3) and not loads.IsDelta() else 1)
    factor = dss.Solution.LoadMult() if loads.Status() == 0 else 1.0
    power = (loads.kW() * factor, loads.kvar() * factor)
    closed = sum(not dss.CktElement.IsOpen(1, phase + 1) for phase in range(phases)) / phases
    return OwnLoad(f"load.{loads.Name()}", loads.Idx(), nodes[0][0], ends, kv, *power, _dependence(dss), closed)


def _dependence(dss: Engine) -> tuple[tuple[float, float], ...]:
    model = dss.Loads.Model()
    if model == _ZIP:
        return tuple(zip(map(float, dss.Loads.ZipV()), (2.0, 1.0, 0.0), strict=False))
    exponents = {_CONSTANT_IMPEDANCE: 2.0, _CONSTANT_CURRENT: 1.0, _EXPONENTIAL: dss.Loads.CVRwatts()}
    return ((1.0, exponents.get(model, 0.0)),)
