"""Time zones as files name them: in a stamp, in a column's name, or as a number of hours."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from islandwise.case.clock import parse_zone

# Each region's zone, standard offset in hours, and names for standard, summer and prevailing time.
_REGIONS = (
    ("America/New_York", -5, "EST", "EDT", "EPT ET"),
    ("America/Chicago", -6, "CST", "CDT", "CPT CT"),
    ("America/Denver", -7, "MST", "MDT", "MPT MT"),
    ("America/Los_Angeles", -8, "PST", "PDT", "PPT PT"),
    ("Europe/Lisbon", 0, "WET", "WEST", ""),
    ("Europe/London", 0, "GMT", "BST", ""),
    ("Europe/Berlin", 1, "CET", "CEST", ""),
    ("Europe/Berlin", 1, "MEZ", "MESZ", ""),
    ("Europe/Helsinki", 2, "EET", "EEST", ""),
    ("Australia/Sydney", 10, "AEST", "AEDT", ""),
)
_OFFSET_IN_NAME = re.compile(r"(?:UTC|GMT) ?[-+]\d{1,2}(?::?\d\d)?")


def hours_east(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))


def standard_time(moment: datetime) -> tzinfo:
    """The zone of an aware time, without daylight saving."""
    return timezone(min(moment.replace(month=month, day=1).utcoffset() or timedelta() for month in (1, 7)))


@lru_cache(maxsize=256)
def zone_in_stamp(text: str, own_zone: tzinfo | None = None) -> tzinfo | None:
    """The zone that follows a time: an offset, an IANA name, or a short name such as EDT."""
    name = re.sub(r"^[A-Z]{3,5}(?=[-+]\d{4}$)", "", text.strip("()[] "))  # of CEST+0200, the offset
    # CST and IST mean several things; the case's own zone comes first.
    for month in (1, 7):
        moment = datetime(2025, month, 1, tzinfo=own_zone)
        if moment.tzname() == name.upper() and (offset := moment.utcoffset()) is not None:
            return timezone(offset)
    for zone, hours, winter, summer, prevailing in _REGIONS:
        if name.upper() in (winter, summer):
            return hours_east(hours + (name.upper() == summer))
        if name.upper() in prevailing.split():
            return parse_zone(zone)
    if re.fullmatch(r"(?i:UTC|GMT|Z)|(?i:UTC|GMT)? ?[-+\u2212][\d:]+|[A-Z][a-z]+/[A-Z][\w/-]+", name):
        try:
            return parse_zone(name)
        except ValueError:
            return None
    return None


def zones_in_name(name: str, own_zone: tzinfo | None = None) -> list[tzinfo]:
    """What a name such as 'Time (UTC)' may mean. EST alone gives two zones: people also write it for EDT."""
    upper = name.upper()
    if (match := _OFFSET_IN_NAME.search(upper)) and (offset := zone_in_stamp(match[0])):
        return [offset]
    if (match := re.search(r"[A-Z][a-z]+/[A-Z][\w/-]+", name)) and (named := zone_in_stamp(match[0])):
        return [named]
    words = set(re.findall(r"[A-Z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).upper()))
    for zone, _, winter, summer, prevailing in _REGIONS:
        if {winter, summer} <= words or words & {word for word in prevailing.split() if len(word) > 2}:
            return [parse_zone(zone)]
    if words & {"UTC", "GMT"}:
        return [UTC]
    for zone, _, winter, summer, _ in _REGIONS:
        for word in words & {winter, summer}:
            if fixed := zone_in_stamp(word, own_zone):
                return [fixed, parse_zone(zone)]
    return []
