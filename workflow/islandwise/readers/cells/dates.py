"""Dates as people write them. The order of day and month is settled for a whole column, never for one cell."""

import re
from datetime import date
from typing import NamedTuple

from islandwise.case.clock import FIRST_YEAR, LAST_YEAR

# Stands in for a missing year. It is a leap year outside the range of real ones, so every date fits and none collides.
NO_YEAR = 1600

_MONTH_NAMES = (
    "january januar jänner janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|^(mo|di|mi|do|fr|sa|so)\.?,? +")
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})(?:\2 ?(\d{1,4}))?\.?")
_NOT_ALONE = re.compile(r"\d+[. ]\d+")


class DateText(NamedTuple):
    """The two readings of a date. They are equal where the text leaves no doubt, and None where impossible."""

    day_first: date | None
    month_first: date | None
    dotted: bool = False


def whole_number(text: str) -> int | None:
    """Also 07, 7.0 and a period such as P7 or SP 7."""
    match = re.fullmatch(r"(?:[A-Z]{1,2} ?)?([0-9]{1,4})(?:[.,]0+)?", text)
    return int(match[1]) if match else None


def month_number(word: str) -> int | None:
    word = word.casefold().rstrip(".")
    months = [number for number, names in enumerate(_MONTH_NAMES, 1) if any(n.startswith(word) for n in names.split())]
    return months[0] if len(word) >= 3 and len(months) == 1 else None


def make_date(year: int | None, month: int, day: int) -> date | None:
    if year is not None and year < 100:
        year += 2000 if year < 69 else 1900
    if year is not None and not FIRST_YEAR <= year <= LAST_YEAR:
        return None
    try:
        return date(year or NO_YEAR, month, day)
    except (ValueError, OverflowError):
        return None


def parse_date(text: str) -> DateText | None:
    text = _WEEKDAY.sub("", re.sub("[年月日]", " ", text.casefold()).strip(" ,"))
    if re.fullmatch(r"[0-9]{8}(\.0)?", text):
        return _certain(make_date(int(text[:4]), int(text[4:6]), int(text[6:8])))
    match = _NUMERIC.fullmatch(text)
    if not match:
        return _with_month_name(text)
    if _NOT_ALONE.fullmatch(text):
        return None  # 3.8 is a number
    first, second, year = int(match[1]), int(match[3]), int(match[4]) if match[4] else None
    if len(match[1]) == 4:
        return None if year is None else _certain(make_date(first, second, year))
    both = DateText(make_date(year, second, first), make_date(year, first, second), match[2] == ".")
    return both if both.day_first or both.month_first else None


def _with_month_name(text: str) -> DateText | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de|at)\b", " ", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"[0-9]+", text)
    if len(words) != 1 or not 1 <= len(numbers) <= 2 or not (month := month_number(words[0])):
        return None
    if len(numbers[0]) == 4:
        numbers.reverse()
    return _certain(make_date(int(numbers[1]) if len(numbers) == 2 else None, month, int(numbers[0])))


def _certain(day: date | None) -> DateText | None:
    return None if day is None else DateText(day, day)
