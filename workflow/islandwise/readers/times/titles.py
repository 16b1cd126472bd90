"""What the title rows and closing remarks of a file say of its times."""

import re
from dataclasses import replace
from datetime import tzinfo

from islandwise.case.errors import InputError
from islandwise.case.sources import Stamps
from islandwise.readers.tables.declared import Declared
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.table import Table
from islandwise.readers.times.zone_titles import zones_in_titles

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
        raise InputError.at(table.path, f"{problem}; set {cure}, whichever a stamp marks", line=table.header_line)
    return next(iter(said), None)


def _remarks(table: Table) -> list[str]:
    return [fold(" ".join(cells)) for cells in table.remarks]
