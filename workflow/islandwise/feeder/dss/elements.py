"""One branch, load or protective device, as OpenDSS tells of its active element."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from islandwise.feeder.dss.network import PHASES, Branch, Node, OwnLoad, Protection, Winding, bus_of
from islandwise.feeder.dss.opendss import Engine, each

WOUND = ("transformer", "autotrans")
ASSUMED_AMPS = 400  # OpenDSS's rating of a line for which the file gives none
_MELTS_AT = 2  # times a fuse's rating
_CURVES = {"recloser": ("Fast", "Delayed"), "relay": ("Curve",)}  # each after Phase or Ground
_CONSTANT_IMPEDANCE, _EXPONENTIAL, _CONSTANT_CURRENT, _ZIP = 2, 4, 5, 8  # load models; the others hold their kW


def terminals(dss: Engine) -> list[list[Node]]:
    element = dss.CktElement
    order, width = [int(node) for node in element.NodeOrder()], element.NumConductors()
    return [
        [(bus_of(bus), node) for node in order[index * width : (index + 1) * width]]
        for index, bus in enumerate(element.BusNames())
    ]


def wire_ratings(dss: Engine) -> dict[str, tuple[float, ...]]:
    """The amps of each wire and cable, by class and name, and of those of each line geometry, by its name."""
    classes = {"wiredata": dss.WireData, "cndata": dss.CNData, "tsdata": dss.TSData}
    amps: dict[str, tuple[float, ...]] = {
        f"{kind}.{wires.Name()}": (wires.NormAmps() if wires.NormAmps() > 0 else math.inf,)
        for kind, wires in classes.items()
        for _ in each(wires)
    }
    return amps | {dss.LineGeometries.Name(): _of_conductors(dss, amps) for _ in each(dss.LineGeometries)}


def _of_conductors(dss: Engine, ratings: Mapping[str, tuple[float, ...]]) -> tuple[float, ...]:
    return tuple(ratings.get(str(name).lower(), (math.inf,))[0] for name in _given(dss).get("Conductors", ()))


def active_branch(dss: Engine, name: str, buses: tuple[str, ...], wires: Mapping[str, tuple[float, ...]]) -> Branch:
    if name.startswith("line."):
        return _line(dss, name, buses, wires)
    if not dss.CktElement.Enabled():
        return Branch(name, buses, (), None)
    kind, ends, amps = name.partition(".")[0], terminals(dss), dss.CktElement.NormalAmps()
    links = tuple(_links(dss, ends, wound=kind == "transformer"))
    if kind in WOUND:
        windings = tuple(_windings(dss, ends))
        return Branch(name, buses, links, windings[0].normal_amps, windings)
    # A reactor or capacitor that is given by its impedance gets a rating that OpenDSS makes up.
    return Branch(name, buses, links, amps if amps > 0 and {"NormAmps", "kvar"} & _given(dss).keys() else None)


def _line(dss: Engine, name: str, buses: tuple[str, ...], wires: Mapping[str, tuple[float, ...]]) -> Branch:
    element, value = dss.CktElement, dss.Properties.Value
    phases, amps, is_switch = element.NumPhases(), element.NormalAmps(), value("switch") == "Yes"
    ends = terminals(dss) if element.Enabled() else [_named_nodes(each, phases) for each in element.BusNames()]
    links = tuple(_links(dss, ends, wound=False)) if element.Enabled() else ()
    closed = tuple((a, b) for a, b in zip(*ends, strict=True) if a[1] in PHASES and b[1] in PHASES)
    wire_amps = (_of_conductors(dss, wires) if value("spacing") else wires.get(value("geometry").lower(), ()))[:phases]
    if wire_amps and (amps <= 0 or amps == wire_amps[0]):  # OpenDSS takes the first wire's rating for the line's
        amps = min(wire_amps)
    else:
        wire_amps = ()
    is_rated = 0 < amps < math.inf and not (is_switch and amps == ASSUMED_AMPS and "NormAmps" not in _given(dss))
    return Branch(name, buses, links, amps if is_rated else None, (), wire_amps, closed, is_switch)


def _named_nodes(terminal: str, phases: int) -> list[Node]:
    """OpenDSS gives a disabled line no nodes."""
    named = [int(each) for each in terminal.split(".")[1:] if each.isdecimal()]
    return [(bus_of(terminal), named[at] if at < len(named) else at + 1) for at in range(phases)]


def _given(dss: Engine) -> dict[str, Any]:
    """The properties that the file sets."""
    return dict(json.loads(dss.Element.ToJSON()))


def curve_starts(dss: Engine) -> dict[str, float]:
    """The least multiple of a device's setting at which each time-current curve acts."""
    dss.Basic.SetActiveClass("TCC_Curve")
    firsts = {dss.ActiveClass.Name(): _listed(dss, "c_array")[:1] for _ in each(dss.ActiveClass)}
    return {name.lower(): float(first[0]) for name, first in firsts.items() if first}


def active_protection(dss: Engine, name: str, starts: Mapping[str, float]) -> Protection:
    kind, given, value = name.partition(".")[0], _given(dss), dss.Properties.Value

    def pick_up_amps(setting: str, curves: list[str]) -> float:
        """A curve may be drawn in amps, with the setting left at 1."""
        start = min((starts[curve] for key in curves if (curve := value(key).lower()) in starts), default=1.0)
        is_set = setting in given or (start > 2 * _MELTS_AT and not given.keys().isdisjoint(curves))
        return float(value(setting)) * start if is_set and float(value(setting)) > 0 else math.inf

    amps = [math.inf, math.inf]
    if kind == "fuse":
        amps[0] = pick_up_amps("RatedCurrent", ["FuseCurve"])
        amps[0] = max(amps[0] / _MELTS_AT, min(amps[0], float(value("RatedCurrent"))))
    elif kind == "recloser" or value("type").lower() == "current":
        amps = [
            min(
                pick_up_amps(f"{path}Trip", [path + each for each in _CURVES[kind]]),
                float(value(f"{path}Inst")) or math.inf,
            )
            for path in ("Phase", "Ground")
        ]
    return Protection(name, value("MonitoredObj").lower(), int(value("MonitoredTerm")) - 1, *amps)


def _listed(dss: Engine, key: str) -> list[str]:
    return re.findall(r"[^\s,\[\]]+", dss.Properties.Value(key))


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
    phases, kvas = dss.CktElement.NumPhases(), list(map(float, _listed(dss, "kvas")))
    allowed = float(dss.Properties.Value("normhkva")) / kvas[0] or 1.0
    for nodes, kva, kv, connection in zip(
        ends, kvas, map(float, _listed(dss, "kvs")), _listed(dss, "conns"), strict=True
    ):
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
    name, has_shape = f"load.{loads.Name()}", bool(loads.Daily() or loads.Yearly() or loads.Duty())
    return OwnLoad(name, loads.Idx(), nodes[0][0], ends, kv, *power, _dependence(dss), closed, has_shape)


def _dependence(dss: Engine) -> tuple[tuple[float, float], ...]:
    model = dss.Loads.Model()
    if model == _ZIP:
        return tuple(zip(map(float, dss.Loads.ZipV()), (2.0, 1.0, 0.0), strict=False))
    exponents = {_CONSTANT_IMPEDANCE: 2.0, _CONSTANT_CURRENT: 1.0, _EXPONENTIAL: dss.Loads.CVRwatts()}
    return ((1.0, exponents.get(model, 0.0)),)
