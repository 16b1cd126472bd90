"""What the title rows and closing remarks of a file say of its stamps and its time zone."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import NamedTuple

from islandwise.case.sources import Stamps
from islandwise.readers.cells.zones import hours_east, zone_in_stamp, zones_in_name
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.numbers import readings
from islandwise.readers.tables.table import Declared, Table, cell_at

_OFFSET_KEY = "utc_offset_seconds"
_ZONE_KEY = re.compile(r"(?:time ?zone|zeitzone|tz)(?: ?[:=] ?(.*))?", re.IGNORECASE)
_ZONE_REMARK = re.compile(
    r"\b(?:times?|timestamps?|stamps|hours)(?:[- ]ending)?(?:(?: are| is)?(?: given| shown)? in| are) (.+)",
    re.IGNORECASE,
)
_SPELT_OUT = re.compile(
    r"\b(?:(?:australian )?(?:eastern|central|mountain|pacific) (?:standard |daylight |prevailing )?"
    r"|(?:central|eastern) european (?:summer )?|greenwich mean |british summer |(?:coordinated )?universal )time\b",
    re.IGNORECASE,
)
# WEST and WET are more often words than zones.
_NAME = re.compile(
    r"(?i:\b(?:UTC|GMT)(?: ?[-+]\d{1,2}(?::?\d\d)?)?\b)|\b(?!WES?T\b)[A-Z]{3,4}\b|[A-Z][a-z]+/[A-Z][\w/-]+"
)
_TIME_OF_REPORT = re.compile(
    r"(?:creat|generated|updat|issued|publish|modif|retriev|download|exported|print|report date|\brun\b|as of|erstellt)"
    r"[^\d]{0,25}(?:\d[^:]{0,25})?\d:\d\d[\d:.]*(?: ?[ap]m)? ?\(?[a-z][\w/+:-]*",
    re.IGNORECASE,
)
_HEDGE = re.compile(r"\b(?:not|local|offset)\b", re.IGNORECASE)
_INTERVAL = r"(?:half[- ]?)?(?:hour|intervall?|period|time ?step)s?"
_STAMP = r"(?:time[- ]?stamps?|stamps?|stamped|time labels?|labell?ed|time reference|time convention|zeitstempel)"
_POINTS: dict[Stamps, str] = {
    "start": r"start(?:ing|s)?|begin(?:ning|n|s)?|commencing|anfang",
    "middle": r"middle|mid(?:-?point)?|cent(?:er|re)|mitte",
    "end": r"end(?:ing|ed|e|s)?",
}
_PHRASES = (
    rf"{_INTERVAL}[- ]?(?:POINT)",  # hour ending
    rf"(?:POINT)[- ](?:of|des)[- ](?:[\w-]+ ){{0,3}}?{_INTERVAL}",  # the end of each 15 minute interval
    rf"{_STAMP}(?: ?[:=]| at| by| is| are| marks?| the| its)* (?:POINT)",  # time stamps: end
)
# "Period ending 31 July 2026" and "Period End, 2026-07-31" speak of the report, not of its rows.
_DATE = r"[:, ]*(?:on |date|\d+[-/.]\d|\d+(?:st|nd|rd|th)? [a-z]{3,9},? \d|[a-z]{3,9}\.? (?:\d+,? )?\d{4})"
_SAYINGS = {
    stamps: re.compile(rf"(?<!not )(?<!not the )\b(?:{'|'.join(_PHRASES).replace('POINT', point)})\b(?!{_DATE})")
    for stamps, point in _POINTS.items()
}
_STANDARD_TIME = re.compile(r"local standard time|\bin lst\b")
_PRECEDING = re.compile(rf"\b(?:over|during|for|of) the (?:preceding|previous) (?:\d+[- ])?(?:{_INTERVAL}|minutes)")


class Mention(NamedTuple):
    name: str
    zones: tuple[tzinfo, ...]  # what the name may mean
    is_plain: bool  # said of the rows, as in 'Data in UTC'


def zones_in_titles(table: Table, time_columns: list[int], own_zone: tzinfo | None) -> tuple[tzinfo, ...]:
    """What the zone of the rows may be, if the titles are plain about it."""
    for cells, below in zip(table.titles, [*table.titles[1:], ()], strict=False):
        if _OFFSET_KEY in cells:  # it holds for every row, whatever zone is named beside it
            at = cells.index(_OFFSET_KEY)
            for seconds in (*readings(cell_at(cells, at + 1)).values(), *readings(cell_at(below, at)).values()):
                if zone := hours_zone(str(seconds / 3600)):
                    return (zone,)
    for text in _statements(table, time_columns):
        if len({mention.zones for mention in _mentions(text, own_zone)}) > 1 and re.search(r"\b(in|not)\b", text):
            return ()
        if zones := zones_in_name(text, own_zone) or zones_in_name(_abbreviated(text), own_zone):
            return tuple(zones)
        if zone := hours_zone(text) or zone_in_stamp(text):
            return (zone,)
    mentions = zone_mentions(table, own_zone)
    is_clear = len({mention.zones for mention in mentions}) == 1 and any(mention.is_plain for mention in mentions)
    return mentions[0].zones if is_clear else ()


def zone_mentions(table: Table, own_zone: tzinfo | None) -> list[Mention]:
    """Every zone named, but for that of the time at which the file was made."""
    lines = (_TIME_OF_REPORT.sub("", _abbreviated(" ".join(cells).strip())) for cells in table.remarks)
    return [mention for line in lines for mention in _mentions(line, own_zone)]


def hours_zone(text: str) -> tzinfo | None:
    """A zone given as a number of hours, such as -7 or 5.5."""
    hours = next(iter(readings(text).values()), None)
    return hours_east(hours) if hours is not None and -12 <= hours <= 14 and hours % 0.25 == 0 else None


def _statements(table: Table, time_columns: list[int]) -> Iterator[str]:
    """What follows the name of a time column, as in 'local_time in Europe/Berlin', or words such as 'Time zone:'."""
    remarks = table.remarks
    for name in filter(None, (table.names[column] for column in time_columns)):
        of_column = re.compile(rf"(?<![\w-])(?<!local ){re.escape(name)} (?:is )?in ([^,;]+)", re.IGNORECASE)
        yield from (found[1] for cells in remarks for cell in cells if (found := of_column.search(cell)))
    for cells, below in zip(remarks, [*remarks[1:], ()], strict=False):
        for column, cell in enumerate(cells):
            if key := _ZONE_KEY.fullmatch(cell.lstrip("# ")):
                yield from (key[1] or "", cell_at(cells, column + 1), cell_at(below, column))
            elif remark := _ZONE_REMARK.search(cell):
                yield remark[1]


def _mentions(line: str, own_zone: tzinfo | None) -> Iterator[Mention]:
    for name in _NAME.finditer(line):
        if zones := zones_in_name(name[0], own_zone):
            before, after = line[: name.start()].casefold(), line[name.end() :].casefold()
            # Any other zone that stands in brackets or alone may be the site's.
            stands_apart = zones == [UTC] and (before.endswith(("(", "[")) or not (before.strip("# ") or after))
            is_plain = stands_apart or re.search(r"\bin $", before) or after.startswith(" time")
            yield Mention(name[0], tuple(zones), bool(is_plain) and not _HEDGE.search(line))


def _abbreviated(text: str) -> str:
    """With EST for Eastern Standard Time, and EPT for Eastern Time."""

    def initials(name: re.Match[str]) -> str:
        letters = "".join(word[0] for word in name[0].upper().split())
        return "UTC" if letters.endswith("UT") else f"{letters[0]}PT" if len(letters) == 2 else letters

    return _SPELT_OUT.sub(initials, text)


def with_titles(table: Table, time_columns: list[int], own_zone: tzinfo | None) -> Declared:
    """What the table's format declares, and where that is silent, what its titles do."""
    declared = table.declared
    return replace(
        declared,
        zones=declared.zones or zones_in_titles(table, time_columns, own_zone),
        standard_time=declared.standard_time or any(map(_STANDARD_TIME.search, _remarks(table))),
    )


def stamps_in_titles(table: Table) -> Stamps | None:
    lines = _remarks(table)
    said: set[Stamps] = {stamps for stamps, saying in _SAYINGS.items() if any(map(saying.search, lines))}
    if any(map(_PRECEDING.search, lines)):
        said.add("end")
    if len(said) > 1:
        problem = f"the titles speak of both the {' and the '.join(sorted(said))} of an interval"
        cure = " or ".join(f"stamps: {stamps}" for stamps in sorted(said))
        raise table.header_error(f"{problem}; set {cure}, whichever a stamp marks")
    return next(iter(said), None)


def _remarks(table: Table) -> list[str]:
    return [fold(" ".join(cells)) for cells in table.remarks]
