"""One time stamp, or a "from - to" interval, taken apart into date, time of day and zone."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from islandwise.readers.cells.dates import DateText, parse_date
from islandwise.readers.cells.zones import zone_in_stamp

DAY = timedelta(days=1)
HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS
LONGEST_DAY_SECONDS = 25 * HOUR_SECONDS

_TIME = re.compile(
    r"(?<![\d:.])(?P<time>\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.? ?m\b\.?)?|\d{1,2} ?[ap]\.? ?m\b\.?)",
    re.IGNORECASE,
)
_BEFORE_TIME = re.compile(r"(?:(?<=\d)[Tt]|[-_, ]+)$")
_COMPACT = re.compile(r"(\d{8}|\d{4}-\d\d-\d\d(?=[T ]))[T:_ ]?(\d\d)(\d\d)?(\d\d)?(Z|[-+][\d:]+)?")
_DOTTED_TIME = re.compile(r"(?<=\d{4} )(\d{1,2})\.(\d\d)(?:\.(\d\d))?$")
_RANGE = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?|(?<=[\dZ])/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(.*\d:\d\d)-(\d{1,2}:\d\d)|(\d{1,2})-(\d{1,2})")
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
_MAX_LENGTH = 100


class Stamp(NamedTuple):
    day: DateText | None
    seconds: int | None  # since midnight; 24:00 is 86400
    zone: str = ""


def parse_stamp(text: str) -> Stamp | None:
    """A date, a time of day, or both."""
    if len(text) > _MAX_LENGTH:
        return None
    text = _spaced(text.removeprefix("'"))
    if compact := _COMPACT.fullmatch(text):
        clock = ":".join(part or "00" for part in compact.group(2, 3, 4))
        return _assemble(compact[1], clock, compact[5] or "")
    if match := _TIME.search(text):
        day_text, rest = _BEFORE_TIME.sub("", text[: match.start()]), text[match.end() :].strip()
        if year := re.search(r"(?:^| )(\d{4})$", rest):  # Sun Mar 8 14:00:00 2026
            day_text, rest = f"{day_text} {year[1]}", rest[: year.start()]
        return _assemble(day_text, match["time"], rest)
    if dotted := _DOTTED_TIME.search(text):
        return _assemble(text[: dotted.start()], dotted[0].replace(".", ":"), "")
    day = _date(text)
    return None if day is None else Stamp(day, None)


@lru_cache(maxsize=4096)
def parse_dated(text: str) -> Stamp | None:
    return parse_stamp(text) or parse_serial(text)


def parse_serial(text: str) -> Stamp | None:
    """A spreadsheet's day number, or Unix time in seconds or milliseconds."""
    if not re.fullmatch(r"[0-9]{5,13}([.,][0-9]+)?", text):
        return None
    number = float(text.replace(",", "."))
    if 20_000 <= number < 80_000:
        moment, zone = _SPREADSHEET_DAY_ZERO + timedelta(seconds=round(number * DAY_SECONDS)), ""
    elif 5e8 <= number < 5e9 or 5e11 <= number < 5e12:
        moment, zone = datetime(1970, 1, 1) + timedelta(seconds=number if number < 5e9 else number / 1000), "UTC"
    else:
        return None
    return Stamp(DateText(moment.date(), moment.date()), moment.hour * 3600 + moment.minute * 60 + moment.second, zone)


@lru_cache(maxsize=4096)
def parse_hour(text: str) -> Stamp | None:
    """A time of day in a column of its own: also 14, 14.5, HE14 or 1430. A letter or star marks a repeated hour."""
    text = re.sub(r"(?<=\d) ?[*XxAaBb]$", "", _spaced(text))
    if match := re.fullmatch(r"(?:HE? ?|hour ?)?([0-9]{1,2}(?:[.,][0-9]+)?)(?: ?h|(?<=25):00)?", text, re.IGNORECASE):
        seconds = round(float(match[1].replace(",", ".")) * HOUR_SECONDS)
        return Stamp(None, seconds) if seconds <= DAY_SECONDS or seconds == LONGEST_DAY_SECONDS else None
    return parse_stamp(f"{text[:-2]}:{text[-2:]}" if len(text) in (3, 4) and text.isdigit() else text)


def split_range(text: str, tight: bool) -> tuple[str, str | None]:
    """The two ends of an interval. Only if `tight` is 04:00-05:00 one, and not a time with an offset."""
    text = text if text.isascii() else _spaced(text)
    if tight and (match := _TIGHT_RANGE.fullmatch(text)):
        return match[1] or match[3], match[2] or match[4]
    parts = _RANGE.split(text[: 2 * _MAX_LENGTH])
    # In "08.03.2026 - 14:00" the dash only parts the date from the time.
    if len(parts) == 2 and (":" in parts[0] or ":" not in parts[1] or parts[0][-1:] in "Mm"):
        return parts[0].strip(), parts[1].strip()
    return text, None


@lru_cache(maxsize=4096)
def clock_range(first_minute: int, minutes: int) -> str:
    """Such as 23:30 - 24:00."""
    return " - ".join(f"{minute // 60:02}:{minute % 60:02}" for minute in (first_minute, first_minute + minutes))


def has_tight_ranges(cells: list[str]) -> bool:
    """An offset takes at most two values in a column; the end of an interval takes many."""
    return len({match[2] or match[4] for cell in cells if (match := _TIGHT_RANGE.fullmatch(cell))}) > 2


def unreadable_time(text: str) -> str:
    problem = f"cannot read '{text[:60]}' as a time" if text else "this row has no time"
    return f"{problem}; write it like 2026-03-08 14:00"


def _spaced(text: str) -> str:
    """With plain spaces for no-break ones, also where a wrong code page has put an Â before them."""
    return " ".join(text.replace("\u00c2", "").replace("\u200b", "").split())


def _assemble(day_text: str, time_text: str, zone: str) -> Stamp | None:
    day, seconds = _date(day_text) if day_text else None, _seconds(time_text)
    zone = "" if zone.casefold() in ("uhr", "h", "*") else zone
    if seconds is None or (day_text and day is None) or (zone and zone_in_stamp(zone) is None):
        return None
    return Stamp(day, seconds, zone)


_date = lru_cache(maxsize=4096)(parse_date)


@lru_cache(maxsize=4096)
def _seconds(text: str) -> int | None:
    hour, minute, second = (*map(int, re.findall(r"\d+", text)), 0, 0)[:3]
    if half := re.search("[ap]", text, re.IGNORECASE):
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "pP" else 0)
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY_SECONDS else None
