"""The feeder as a tree of buses, each in its microgrid, and the part of it that a layout has."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import networkx as nx

from islandwise.case.errors import InputError
from islandwise.readers.yaml_file import Document, KeyPath
from islandwise.study.inputs.appendix import LineConfigRow, LineRow, LoadRow, read_rows
from islandwise.study.inputs.system import System


@dataclass(frozen=True)
class Line:
    """If closed, `from_bus` is the end towards the substation. A regulator sits at that end."""

    name: str
    from_bus: str
    to_bus: str
    length_ft: float
    capacity_kva: float
    r_ohm_per_mile: float
    x_ohm_per_mile: float
    closed: bool
    tap: int | None


@dataclass(frozen=True)
class Network:
    """The head regulator feeds `head_bus` from `substation_bus`, and is not among the lines."""

    base_kv: float
    substation_bus: str
    substation_pu: float
    tap_step_pu: float
    stated_head_tap: int
    head_bus: str
    microgrid_of: dict[str, str]
    lines: tuple[Line, ...]
    peak_loads: dict[str, tuple[float, float]]  # kW and kvar, by bus
    capacitor_kvar: dict[str, float]

    def heads(self, microgrids: Collection[str]) -> list[str]:
        """The buses through which these microgrids are fed from outside them: one, if they hang together."""
        buses = [bus for bus, microgrid in self.microgrid_of.items() if microgrid in microgrids]
        fed = {line.to_bus for line in self.lines if line.closed and self.microgrid_of[line.from_bus] in microgrids}
        return [bus for bus in buses if bus not in fed]

    def only(self, microgrids: Collection[str]) -> "Network":
        kept = {bus: microgrid for bus, microgrid in self.microgrid_of.items() if microgrid in microgrids}
        return replace(
            self,
            head_bus=self.heads(microgrids)[0],
            microgrid_of=kept,
            lines=tuple(line for line in self.lines if line.from_bus in kept and line.to_bus in kept),
            peak_loads={bus: load for bus, load in self.peak_loads.items() if bus in kept},
            capacitor_kvar={bus: kvar for bus, kvar in self.capacitor_kvar.items() if bus in kept},
        )

    def ties(self) -> list[Line]:
        ends = self.microgrid_of
        return [line for line in self.lines if line.closed and ends[line.from_bus] != ends[line.to_bus]]


def read_network(system: System, folder: Path, document: Document) -> Network:
    """`document` is the system's file, to which errors are traced."""
    feeder = system.feeder
    rows = read_rows(folder / feeder.lines, LineRow)
    configs = {row.config: row for row in read_rows(folder / feeder.line_configs, LineConfigRow)}
    loads = read_rows(folder / feeder.loads, LoadRow)
    if unknown := [row for row in rows if row.config not in configs]:
        message = f"line {unknown[0].line} has config {unknown[0].config}; add that to {feeder.line_configs}"
        raise InputError.at(folder / feeder.lines, message)
    graph = nx.MultiGraph((row.from_bus, row.to_bus) for row in rows if row.line not in feeder.open_lines)
    graph.add_nodes_from(bus for row in rows for bus in (row.from_bus, row.to_bus))
    if feeder.substation_bus not in graph or not nx.is_tree(graph) or graph.degree[feeder.substation_bus] != 1:
        message = "the closed lines must reach every bus by one path, with one line at substation_bus; check open_lines"
        raise InputError([document.problem(("feeder", "open_lines"), message)])
    parents = dict(nx.bfs_predecessors(graph, feeder.substation_bus))
    roots = {microgrid.root_bus: name for name, microgrid in system.microgrids.items()}
    microgrid_of: dict[str, str] = {}
    for bus, parent in parents.items():
        microgrid_of[bus] = roots.get(bus, microgrid_of.get(parent, ""))
    check_buses(system, microgrid_of, document)
    if problems := [document.problem(*each) for each in _misplaced(system, microgrid_of, rows, loads)]:
        raise InputError(problems)

    def line(row: LineRow) -> Line:
        ends = (row.to_bus, row.from_bus) if parents.get(row.from_bus) == row.to_bus else (row.from_bus, row.to_bus)
        ohms = configs[row.config].r_ohm_per_mile, configs[row.config].x_ohm_per_mile
        closed = row.line not in feeder.open_lines
        return Line(
            row.line, *ends, row.length_ft, row.capacity_kva, *ohms, closed, feeder.regulator_taps.get(row.line)
        )

    listed_kw = {name: sum(row.p_kw for row in loads if microgrid_of[row.bus] == name) for name in system.microgrids}
    scales = {name: microgrid.peak_load_kw / listed_kw[name] for name, microgrid in system.microgrids.items()}
    peak_loads: dict[str, tuple[float, float]] = {}
    for load in loads:
        scale, (kw, kvar) = scales[microgrid_of[load.bus]], peak_loads.get(load.bus, (0.0, 0.0))
        peak_loads[load.bus] = (kw + load.p_kw * scale, kvar + load.q_kvar * scale)
    return Network(
        base_kv=feeder.base_kv,
        substation_bus=feeder.substation_bus,
        substation_pu=feeder.substation_pu,
        tap_step_pu=feeder.tap_step_pu,
        stated_head_tap=feeder.head_tap,
        head_bus=next(iter(parents)),
        microgrid_of=microgrid_of,
        lines=tuple(line(row) for row in rows if feeder.substation_bus not in (row.from_bus, row.to_bus)),
        peak_loads=peak_loads,
        capacitor_kvar=dict(feeder.capacitor_kvar),
    )


def check_buses(system: System, microgrid_of: dict[str, str], document: Document) -> None:
    """Each unit must stand in its own microgrid."""
    problems = []
    for name, microgrid in system.microgrids.items():
        places: list[tuple[KeyPath, str]] = [(("root_bus",), microgrid.root_bus)]
        places += [(("pv_buses",), bus) for bus in microgrid.pv_buses]
        places += [(("battery_buses",), bus) for bus in microgrid.battery_buses]
        places += [(("generators", unit), generator.bus) for unit, generator in microgrid.generators.items()]
        for place, bus in places:
            if microgrid_of.get(bus) != name:
                found = f"is in {microgrid_of[bus]}" if microgrid_of.get(bus) else "is in no microgrid"
                message = f"bus {bus} {found}; give a bus of {name}"
                problems.append(document.problem(("microgrids", name, *place), message))
    if problems:
        raise InputError(problems)


def _misplaced(
    system: System, microgrid_of: dict[str, str], lines: list[LineRow], loads: list[LoadRow]
) -> Iterator[tuple[KeyPath, str]]:
    feeder = system.feeder
    for name in system.microgrids:
        if not any(microgrid_of.get(load.bus) == name for load in loads):
            yield ("microgrids", name, "root_bus"), f"feeds no load of {feeder.loads}; give another bus"
    for key, buses in (("loads", [load.bus for load in loads]), ("capacitor_kvar", list(feeder.capacitor_kvar))):
        if stray := [bus for bus in buses if not microgrid_of.get(bus)]:
            yield ("feeder", key), f"bus {stray[0]} is in no microgrid; correct it, or move a root_bus above it"
    names = Counter(line.line for line in lines)
    for key, listed in (("open_lines", feeder.open_lines), ("regulator_taps", feeder.regulator_taps), ("lines", names)):
        if stray := [name for name in listed if names[name] != 1]:
            yield ("feeder", key), f"line {stray[0]} must be in {feeder.lines} exactly once; correct its name"
