"""Green Button XML (NAESB ESPI), in which North American utilities give interval meter data.

Each reading has a start in Unix time and a duration. Its unit, power of ten and direction of flow stand in a
ReadingType, to which the Atom links of its block lead. `column` is `value`.
"""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from sys import intern
from xml.parsers import expat

from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.cells.stamps import DAY_SECONDS
from islandwise.readers.tables.grid import ExactNumber, Grid, Row
from islandwise.readers.tables.table import ESTIMATED, Declared, Table
from islandwise.readers.tables.table_file import TableFile

MAX_ELEMENTS = 3_000_000
MAX_DEPTH = 50
_XML = re.compile(r"\s*<(\?xml|!|[\w:]+\s+xmlns|(\w+:)?(feed|entry|html)\b)")
_UNITS = {"72": "Wh", "38": "W", "71": "VAh", "61": "VA", "73": "VArh", "63": "VAr"}
_FLOWS = {"1": "delivered", "19": "received", "4": "net", "20": "total", "0": "unstated", "": "unstated"}
_RUNNING_TOTALS = {"1", "2", "3", "9", "13", "14"}  # kinds of accumulationBehaviour
_ESTIMATES = {"8", "9", "10", "12"}  # from a reference day, interpolated, questionable, forecast
_OTHER_COMMODITIES = {str(code) for code in range(3, 23)}  # 1 and 2 are electricity
_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_CHOICES = ("meter", "flow", "unit", "minutes")
_NAMES = ("start", "end", *_CHOICES, "quality", "accumulation", "value")


@dataclass(slots=True, eq=False)
class Node:
    """An element, without its namespace. Entities are refused, so nothing expands or is fetched."""

    tag: str
    line: int
    position: int  # in the order of the file
    attributes: dict[str, str]
    children: list["Node"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> list["Node"]:
        """The outermost elements of this name, at any depth."""
        return [node for child in self.children for node in ([child] if child.tag == tag else child.all(tag))]

    def text_of(self, tag: str) -> str:
        return next((node.text for node in self.all(tag)), "")


def parse_xml(path: Path, text: str) -> Node:
    """A node above the document's root."""
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError.at(path, f"more than the limit of {MAX_ELEMENTS:,} XML elements; download a shorter period")
    body = text.lstrip()  # the declaration must come first
    lines_before = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    open_nodes = [Node("", 1, 0, {})]
    pieces: list[str] = []

    def refusal(message: str) -> InputError:
        return InputError.at(path, message, line=parser.CurrentLineNumber + lines_before)

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(open_nodes) > MAX_DEPTH:
            raise refusal(f"nested more than {MAX_DEPTH} levels deep; download the file again")
        node = Node(
            intern(name.rpartition(":")[2]),
            parser.CurrentLineNumber + lines_before,
            parser.CurrentByteIndex,
            attributes,
        )
        open_nodes[-1].children.append(node)
        open_nodes.append(node)
        pieces.clear()

    def end(_: str) -> None:
        open_nodes.pop().text = "".join(pieces).strip()
        pieces.clear()

    def doctype(*_: object) -> None:
        raise refusal("a DOCTYPE may declare entities, which are not read; remove it, or save the data as CSV")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, doctype
    try:
        parser.Parse(body.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise refusal(f"not valid XML ({expat.ErrorString(error.code)}); download the file again") from None
    return open_nodes[0]


@dataclass(frozen=True)
class _Resource:
    node: Node
    title: str
    own: set[str]  # its links of the kinds self and up
    related: set[str]

    @property
    def address(self) -> str:
        return max(self.own, key=len, default="")


@dataclass(frozen=True)
class _Feed:
    path: Path
    meters: list[_Resource]
    readings: list[_Resource]
    types: list[_Resource]
    blocks: list[_Resource]

    @cached_property
    def has_types_before_their_blocks(self) -> bool:
        """If one type follows straight on another, the file's order tells nothing."""
        order = sorted((one.node.position, one.node.tag) for one in (*self.types, *self.blocks))
        return re.fullmatch(r"(RI+)+", "".join(tag[0] for _, tag in order)) is not None

    def type_of(self, block: _Resource) -> Node:
        if not self.types:
            return Node("ReadingType", block.node.line, 0, {})
        reading = _owner(block, self.readings)
        for found in ([one for one in self.types if reading and reading.related & one.own], self.types):
            if len(found) == 1:
                return found[0].node
        if not self.has_types_before_their_blocks:
            problem = "no link shows which ReadingType, and so which unit, these readings have"
            raise InputError.at(self.path, f"{problem}; download the file again, or as CSV", line=block.node.line)
        return [one.node for one in self.types if one.node.position < block.node.position][-1]

    def meter_of(self, block: _Resource) -> str:
        """Its title or, where titles do not tell meters apart, its place in the file."""
        meter = _owner(_owner(block, self.readings) or block, self.meters)
        if meter is None:
            return "1"
        titles = [one.title for one in self.meters]
        is_telling = meter.title and titles.count(meter.title) == 1 < len(titles)
        return meter.title if is_telling else str(self.meters.index(meter) + 1)


def read(file: TableFile, spec: FileSeries) -> Table | None:
    if not _XML.match(file.text):
        return None
    root = parse_xml(file.path, file.text)
    feed = _Feed(file.path, *(_resources(root, tag) for tag in _RESOURCES))
    if not feed.blocks:
        raise InputError.at(file.path, "this is XML or HTML with no Green Button readings; save the data as CSV")
    rows = [row for block in feed.blocks for row in _rows(feed, block)]
    if not rows:
        raise InputError.at(file.path, "has no interval readings of electricity; download those")
    table = Table(Grid.made_of(file.path), [], rows[0][0], _NAMES, (), rows, choices=_CHOICES[:-1])
    table.column(spec.column)
    if not feed.types and (spec.energy is spec.cumulative is None or "scale" not in spec.model_fields_set):
        cure = "set energy: true and scale: 0.001 if the readings are in Wh, as is usual"
        raise table.header_error(f"no ReadingType gives the unit; {cure}")
    table = table.filtered(spec.filter)
    if (minutes := f"{spec.interval_minutes or 0:g}") in table.distinct(_NAMES.index("minutes")):
        table = table.where("minutes", minutes)
    # Daily totals beside hourly readings are two series. A meter that changed its interval has one.
    if len({(cells[0], cells[_NAMES.index("minutes")]) for _, cells in table.rows}) > len(table.distinct(0)):
        table = replace(table, choices=_CHOICES).filtered({})
    unit, accumulation = (table.cell(0, _NAMES.index(name)) for name in ("unit", "accumulation"))
    declared = Declared("Green Button", energy=unit.endswith("h"), flags_missing_values=True)
    return table.with_unit(f"({unit}) {accumulation}", declared)


def _resources(root: Node, tag: str) -> list[_Resource]:
    found = []
    for entry in root.all("entry") or [root]:
        for node in entry.all(tag):
            links = [link.attributes for link in entry.children if link.tag == "link" and link.attributes.get("href")]
            own = {link["href"].rstrip("/") for link in links if link.get("rel") in ("self", "up")}
            related = {link["href"].rstrip("/") for link in links if link.get("rel") == "related"}
            title = next((child.text for child in entry.children if child.tag == "title"), "")
            found.append(_Resource(node, title, own, related))
    return found


def _owner(child: _Resource, candidates: list[_Resource]) -> _Resource | None:
    """The resource that links to `child`, or under whose address it lies, or the only one."""
    linked = [one for one in candidates if one.related & child.own]
    above = [one for one in candidates if one.own and child.address.startswith(f"{one.address}/")]
    return next((found[0] for found in (linked, above, candidates) if len(found) == 1), None)


def _rows(feed: _Feed, block: _Resource) -> list[Row]:
    path, kind = feed.path, feed.type_of(block)
    unit, flow = _UNITS.get(kind.text_of("uom")) if feed.types else "unstated", kind.text_of("flowDirection")
    if unit is None or kind.text_of("commodity") in _OTHER_COMMODITIES:
        return []
    exponent = _integer(path, kind, "powerOfTenMultiplier", default=0)
    if abs(exponent) > 12:
        raise InputError.at(path, "powerOfTenMultiplier lies between -12 and 12; correct it", line=kind.line)
    usual_seconds = _integer(path, kind, "intervalLength", default=0)
    series = (feed.meter_of(block), _FLOWS.get(flow, flow), unit)
    accumulation = "cumulative" if kind.text_of("accumulationBehaviour") in _RUNNING_TOTALS else ""
    rows: list[Row] = []
    readings = block.node.all("IntervalReading")
    # Readings with no timePeriod follow each other from the start of their block's interval.
    whole = next((child for child in block.node.children if child.tag == "interval"), None)
    end = _integer(path, whole, "start") if whole and readings and not readings[0].all("start") else None
    if whole and end is not None and not usual_seconds:
        usual_seconds = _integer(path, whole, "duration") // len(readings)
    for reading in readings:
        start = _integer(path, reading, "start", default=end)
        end = start + _integer(path, reading, "duration", default=usual_seconds or None)
        seconds = usual_seconds or end - start
        minutes = "1440" if abs(seconds - DAY_SECONDS) <= 3600 else f"{seconds / 60:g}"
        quality = ESTIMATED if any(one.text in _ESTIMATES for one in reading.all("quality")) else ""
        value = reading.text_of("value")
        if re.fullmatch(r"[-+]?[0-9]{1,20}(\.[0-9]{1,20})?", value):
            value = ExactNumber(f"{Decimal(value).scaleb(exponent):f}")
        if end > start:  # some utilities mark a clock change with a reading of no length
            rows.append((reading.line, (_stamp(start), _stamp(end), *series, minutes, quality, accumulation, value)))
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
