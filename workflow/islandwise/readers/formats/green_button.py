"""Green Button XML (NAESB ESPI), in which North American utilities give interval meter data.

Each reading has a start in Unix time and a duration. Its unit, power of ten and direction of flow stand in a
ReadingType, to which the Atom links of its block lead. `column` is `value`.
"""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.formats.xml_tree import Node, parse_xml
from islandwise.readers.tables.declared import ESTIMATED, Declared
from islandwise.readers.tables.grid import ExactNumber, Grid, Row
from islandwise.readers.tables.table import Table
from islandwise.readers.tables.table_file import TableFile

_XML = re.compile(r"\s*<(\?xml|!|[\w:]+\s+xmlns|(\w+:)?(feed|entry|html)\b)")
_UNITS = {"72": "Wh", "38": "W", "71": "VAh", "61": "VA", "73": "VArh", "63": "VAr"}
_FLOWS = {"1": "delivered", "19": "received", "4": "net", "20": "total", "0": "unstated", "": "unstated"}
_RUNNING_TOTALS = {"1", "2", "3", "9"}  # kinds of accumulationBehaviour
_ESTIMATES = {"8", "9", "10", "12"}  # from a reference day, interpolated, questionable, forecast
_OTHER_COMMODITIES = {str(code) for code in range(3, 23)}  # 1 and 2 are electricity
_CHOICES = ("meter", "flow", "unit", "minutes")
_NAMES = ("start", "end", *_CHOICES, "quality", "accumulation", "value")


@dataclass(frozen=True)
class _Resource:
    node: Node
    title: str
    own: set[str]  # its links of the kinds self and up
    related: set[str]


def read(file: TableFile, spec: FileSeries) -> Table | None:
    if not _XML.match(file.text):
        return None
    resources = _resources(parse_xml(file.path, file.text))
    if not resources["IntervalBlock"]:
        raise InputError.at(file.path, "this is XML or HTML with no Green Button readings; save the data as CSV")
    rows = [row for block in resources["IntervalBlock"] for row in _rows(file.path, block, resources)]
    if not rows:
        raise InputError.at(file.path, "has no interval readings of electricity; download those")
    table = Table(Grid.made_of(file.path), [], rows[0][0], _NAMES, (), rows, choices=_CHOICES)
    table.column(spec.column)
    table = table.filtered(spec.filter)
    unit, accumulation = (table.cell(0, _NAMES.index(name)) for name in ("unit", "accumulation"))
    declared = Declared("Green Button", energy=unit.endswith("h"), flags_missing_values=True)
    return replace(table, units=(*[""] * (len(_NAMES) - 1), f"({unit}) {accumulation}"), declared=declared)


def _resources(root: Node) -> dict[str, list[_Resource]]:
    found: dict[str, list[_Resource]] = {"UsagePoint": [], "MeterReading": [], "ReadingType": [], "IntervalBlock": []}
    for entry in root.all("entry") or [root]:
        links = [
            (link.attributes.get("rel"), link.attributes.get("href", "").rstrip("/")) for link in entry.all("link")
        ]
        own = {href for relation, href in links if relation in ("self", "up") and href}
        related = {href for relation, href in links if relation == "related"}
        for kind, resources in found.items():
            resources += [_Resource(node, entry.text_of("title"), own, related) for node in entry.all(kind)]
    return found


def _owner(child: _Resource, candidates: list[_Resource]) -> _Resource | None:
    """The resource that links to `child`, or under whose address it lies, or the only one."""
    linked = [one for one in candidates if one.related & child.own]
    above = [
        one
        for one in candidates
        if any(href.startswith(f"{max(one.own, key=len, default='?')}/") for href in child.own)
    ]
    return next((found[0] for found in (linked, above, candidates) if len(found) == 1), None)


def _reading_type(path: Path, block: _Resource, resources: dict[str, list[_Resource]]) -> Node:
    types = resources["ReadingType"]
    reading = _owner(block, resources["MeterReading"])
    linked = [one for one in types if reading and reading.related & one.own]
    for found in (linked, types):
        if len(found) == 1:
            return found[0].node
    # Without links, each type must stand before its own blocks, and so not straight before another type.
    kinds = sorted((one.node.position, one.node.tag) for one in (*types, *resources["IntervalBlock"]))
    order = "".join(tag[0] for _, tag in kinds)
    if not re.fullmatch(r"(RI+)+", order):
        problem = "no link shows which ReadingType, and so which unit, these readings have"
        raise InputError.at(path, f"{problem}; download the file again, or as CSV", line=block.node.line)
    return [one.node for one in types if one.node.position < block.node.position][-1]


def _meter(block: _Resource, resources: dict[str, list[_Resource]]) -> str:
    """Its title or, where titles do not tell meters apart, its place in the file."""
    points = resources["UsagePoint"]
    point = _owner(_owner(block, resources["MeterReading"]) or block, points)
    if point is None:
        return "1"
    has_own_title = point.title and sum(other.title == point.title for other in points) == 1
    return point.title if has_own_title and len(points) > 1 else str(points.index(point) + 1)


def _rows(path: Path, block: _Resource, resources: dict[str, list[_Resource]]) -> list[Row]:
    kind = _reading_type(path, block, resources)
    unit, flow = _UNITS.get(kind.text_of("uom")), kind.text_of("flowDirection")
    if unit is None or kind.text_of("commodity") in _OTHER_COMMODITIES:
        return []
    exponent = _integer(path, kind, "powerOfTenMultiplier", default=0)
    if abs(exponent) > 12:
        raise InputError.at(path, "powerOfTenMultiplier lies between -12 and 12; correct it", line=kind.line)
    usual_seconds = _integer(path, kind, "intervalLength", default=0)
    series = (
        _meter(block, resources),
        _FLOWS.get(flow, flow),
        unit,
        f"{usual_seconds / 60:g}" if usual_seconds else "unstated",
    )
    accumulation = "cumulative" if kind.text_of("accumulationBehaviour") in _RUNNING_TOTALS else ""
    rows: list[Row] = []
    for reading in block.node.all("IntervalReading"):
        start = _integer(path, reading, "start")
        end = start + _integer(path, reading, "duration", default=usual_seconds or None)
        quality = ESTIMATED if any(one.text in _ESTIMATES for one in reading.all("quality")) else ""
        value = reading.text_of("value")
        if re.fullmatch(r"[-+]?[0-9]{1,20}(\.[0-9]{1,20})?", value):
            value = ExactNumber(f"{Decimal(value).scaleb(exponent):f}")
        rows.append((reading.line, (_stamp(start), _stamp(end), *series, quality, accumulation, value)))
    return rows


def _integer(path: Path, node: Node, tag: str, default: int | None = None) -> int:
    text = node.text_of(tag)
    if re.fullmatch(r"[-+]?[0-9]{1,10}(\.0*)?", text):
        return int(float(text))
    if text or default is None:
        raise InputError.at(path, f"this {node.tag} needs a whole number as its {tag}; correct it", line=node.line)
    return default


def _stamp(seconds: int) -> str:
    return f"{datetime.fromtimestamp(max(seconds, 0), UTC):%Y-%m-%d %H:%M:%S}Z"
