"""The one-line diagram of a result's feeder, and its islands. Folders of version 0.1.0 lack some tables and columns."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import cycle

import pandas as pd

from islandwise.case.units.declaration import OnBus, Source
from islandwise.report.blocks import Chart, Key, Listing, left_out
from islandwise.report.charts import inline_svg
from islandwise.report.drawing import one_line
from islandwise.report.drawing.layout import Layout, lay_out
from islandwise.report.drawing.sheet import INK
from islandwise.report.failures import MOST_ROWS
from islandwise.report.saved import Saved
from islandwise.report.style import new_figure
from islandwise.results.ac import AC_BUSES, AC_ISLANDS, AC_LINES, AC_UNITS, AC_VIOLATIONS

_UNITS, _ISLANDS = f"{AC_UNITS}.csv", f"{AC_ISLANDS}.csv"
_WIDTH_PT, _MOST_HEIGHT_PT = 576, 600
_MOST_NAMED = 4
_BREACHES = {
    one_line.Breach.SCHEDULE: "a limit breaks",
    one_line.Breach.BASE_CASE: "a limit breaks only in the base case",
}


def feeder_map(saved: Saved) -> Chart | None:
    if (buses := saved.table(f"{AC_BUSES}.csv")).empty:
        return None
    colours = dict(zip(saved.case.microgrids, cycle(one_line.MICROGRID_COLOURS)))
    diagram = _one_line(saved, buses, colours)
    figure = new_figure()
    figure.set_layout_engine("none")
    height_pt = one_line.draw(figure.add_axes((0, 0, 1, 1)), diagram, _WIDTH_PT, _MOST_HEIGHT_PT)
    figure.set_size_inches(_WIDTH_PT / 72, height_pt / 72)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")  # the browser sets the type
        svg = inline_svg(figure)
    how = "at the feeder's bus coordinates" if diagram.layout.to_scale else "not to scale"
    return Chart(f"One-line diagram of {len(buses):,} buses, {how}", svg, _keys(diagram, colours))


def island_listing(saved: Saved) -> Listing | None:
    if (islands := saved.table(_ISLANDS)).empty:
        return None
    units = saved.table(_UNITS).to_dict("records")
    groups = (
        islands.assign(state=islands.get("state", "")).groupby(["lost", "island", "state"], sort=False)["bus"].agg(set)
    )
    rows = []
    for (lost, island, state), buses in zip(groups.index[:MOST_ROWS], groups, strict=False):
        inside = ", ".join(unit["unit"] for unit in units if unit["bus"] in buses) or "none"
        name = f"{island} (goes dark)" if state == "dark" else island
        rows.append((lost or "nothing: there is no grid", name, f"{len(buses):,}", inside))
    note = left_out(len(rows), len(groups), _ISLANDS)
    return Listing("Islands", ("With the loss of", "Island", "Buses", "Units"), rows, (2,), note)


def _one_line(saved: Saved, buses: pd.DataFrame, colours: Mapping[str, str]) -> one_line.OneLine:
    lines = saved.table(f"{AC_LINES}.csv")
    branches = _branches(saved, lines)
    # OpenDSS lists the source's bus first.
    sources = list(buses["bus"][buses["role"] == "source"] if "role" in buses else buses["bus"][:1])
    places = buses.set_index("bus").reindex(columns=["x", "y"]).apply(pd.to_numeric, errors="coerce").dropna()
    coordinates = dict(zip(places.index, zip(places["x"], places["y"], strict=True), strict=True))
    layout = lay_out([*sources, *buses["bus"]], (branch.ends for branch in branches if not branch.is_open), coordinates)
    owners = {bus: name for bus, name in zip(buses["bus"], buses["microgrid"], strict=True) if name in colours}
    broken = list(dict.fromkeys(saved.table(f"{AC_VIOLATIONS}.csv").get("element", ())))
    bus_breaches, branch_breaches = _breaches(buses, "bus", broken), _breaches(lines, "element", broken)
    islands = saved.table(_ISLANDS).to_dict("records")
    marked = bus_breaches | branch_breaches
    return one_line.OneLine(
        layout,
        branches,
        colours={bus: colours[name] for bus, name in owners.items()},
        units=_units(saved, layout, owners, broken),
        sources=sources if saved.case.grid else (),
        islanded={row["bus"] for row in islands},
        dark={row["bus"] for row in islands if row.get("state") == "dark"},
        capacitors=[row["bus"] for row in buses.to_dict("records") if row.get("capacitor", "").lower() == "true"],
        bus_breaches=bus_breaches,
        branch_breaches=branch_breaches,
        worst=[name for name in broken if marked.get(name) is one_line.Breach.SCHEDULE][:_MOST_NAMED],
    )


def _branches(saved: Saved, lines: pd.DataFrame) -> list[one_line.Branch]:
    """A tie that no scenario loses is drawn closed."""
    ever_lost = {name for scenario in saved.case.scenarios for name in scenario.lose}
    return [
        one_line.Branch(
            row["element"],
            (row["from_bus"], row["to_bus"]),
            ", ".join(
                name for name in row.get("opens_with", "").split("; ") if name in ever_lost or row.get("role") == "open"
            ),
            is_transformer=row["element"].startswith(("transformer.", "autotrans.")),
            is_regulator=row.get("role") == "regulator",
            is_open=row.get("role") == "open",
        )
        for row in lines.to_dict("records")
    ]


def _breaches(table: pd.DataFrame, key: str, broken: Sequence[str]) -> dict[str, one_line.Breach]:
    """By the table's counts, and where it has none, by the names of the elements in `broken`."""
    if "violations" not in table:
        return dict.fromkeys(table[key][table[key].isin(broken)], one_line.Breach.SCHEDULE)
    counts = {"base_violations": one_line.Breach.BASE_CASE, "violations": one_line.Breach.SCHEDULE}
    return {name: why for column, why in counts.items() if column in table for name in table[key][table[column] != "0"]}


def _units(saved: Saved, layout: Layout, owners: Mapping[str, str], broken: Sequence[str]) -> list[one_line.SitedUnit]:
    """Without their table: those that have a `bus`, and the sources at their microgrid's first bus."""
    if not (table := saved.table(_UNITS)).empty:
        buses = dict(zip(table["unit"], table["bus"], strict=True))
        broken = list(_breaches(table, "unit", broken))
    else:
        roots = {owners[bus]: bus for bus in reversed(layout.parents) if bus in owners}
        buses = {
            unit.name: unit.bus.partition(".")[0].lower() if unit.bus else roots.get(unit.microgrid)
            for unit in saved.case.units
            if isinstance(unit, OnBus) and (unit.bus or isinstance(unit, Source))
        }
    return [
        one_line.SitedUnit(unit.name, unit.declaration.label, bus, unit.name in broken)
        for unit in saved.case.units
        if (bus := buses.get(unit.name)) in layout.places
    ]


def _keys(diagram: one_line.OneLine, colours: Mapping[str, str]) -> list[Key]:
    """Only of what is drawn."""
    breaches = {*diagram.bus_breaches.values(), *diagram.branch_breaches.values()}
    breaches |= {one_line.Breach.SCHEDULE for unit in diagram.units if unit.breaks_a_limit}
    transformers = any(branch.is_transformer and not branch.is_regulator for branch in diagram.branches)
    shown = {
        **{Key(name, colour, "line"): True for name, colour in colours.items()},
        Key("in no microgrid", one_line.UNOWNED, "line"): len(diagram.colours) < len(diagram.layout.places),
        Key("the grid", INK, "source"): bool(diagram.sources),
        Key("opens in an outage", INK, "shut"): any(each.opens_with and not each.is_open for each in diagram.branches),
        Key("normally open", INK, "switch"): any(branch.is_open for branch in diagram.branches),
        Key("live island in an outage", one_line.ISLAND): len(diagram.islanded) > len(diagram.dark),
        Key("dark in some outage", one_line.DARK): bool(diagram.dark),
        Key("regulator", INK, "regulator"): any(branch.is_regulator for branch in diagram.branches),
        Key("capacitor", INK, "plates"): bool(diagram.capacitors),
        Key("transformer", one_line.UNOWNED, "windings"): diagram.is_detailed and transformers,
        **{Key(words, breach.value, "ring"): breach in breaches for breach, words in _BREACHES.items()},
        **{Key(f"{unit.letter}: {unit.kind_label}", INK, "ring"): True for unit in diagram.units},
    }
    return [key for key, drawn in shown.items() if drawn]
