"""The names under which exports give the parts of a time. Each pattern is for a whole name, less its brackets."""

import re
from collections.abc import Callable, Iterable

from islandwise.readers.tables.header import fold, words_of
from islandwise.readers.tables.table import Table, cell_at

_MARKET = r"((opr|oper(ating|ation)?|delivery|trad(e|ing)|market|settle(ment)?|sett|dispatch|local|read(ing)?) ?)?"

YEAR = r"year|yr|yyyy|jahr|année|año|anno|jaar|vuosi|år|rok|jjjj"
MONTH = r"month|mo|mon|monat|mois|mes|mese|maand|kuukausi|månad"
DAY = r"day|dy|dd|day of month|tag|jour|día|dia|giorno|dag|päivä"
DAY_OF_YEAR = r"doy|day ?of ?year|julian day"
HOUR = (
    rf"{_MARKET}(hours?|hr|he|hh|stunde|heure|hora|ora|uur|godzina|klo|time|uhrzeit)"
    r"( ?(ending|end|beginning|starting|start|of day))?"
)
MINUTE = r"minutes?|min|minuto"
PERIOD = (
    rf"{_MARKET}(period[eo]?|période|interval|int|half[- ]?hour|quarter([- ]?hour)?|(time ?)?(slot|block)|hh|sp|tp|qh"
    r"|isp|ptu|mtu|position|viertelstunde|時刻コード)( ?(no\.?|nr\.?|num(ber)?|id|index|of day|#))?"
)
# These count only beside the other parts of a date, and if their values fit.
SHORT_YEAR = r"y|yy"
SHORT_MONTH = r"m|mm|mn|mth|kk"
SHORT_DAY = r"d|da|tt|pv"
SHORT_HOUR = r"h"
SHORT_MINUTE = r"mm|mi|mn"

ZONE = r"time ?zone|tz|zeitzone|utc offset|aikavyöhyke|tidszon"
REPEAT_FLAG = r"dst ?flag|repeated ?hour( ?flag)?"
MAYBE_DATE = ("data", "dia", "día", "dag", "giorno", "jour", "tag")  # over 20260308, but not over a day's serial number

TIME = re.compile(
    r"time|date|datum|zeit|stamp|fecha|epoch|unix|period|interval|yyyymmdd|\b(ts|utc|mtu|day|start|end)\b"
)
RECORD = re.compile(r"creat|updat|issue|publish|modif|retriev|download|export|revis")

_TIME_WORD = re.compile(
    r"time|\bdate|date\b|datum|zeit|stamp|period(?! ?type)|interval|hour|minute|quarter|month|year|week|\b(day|dst)"
)
_PART = "|".join((YEAR, MONTH, DAY, DAY_OF_YEAR, HOUR, MINUTE, PERIOD, REPEAT_FLAG, SHORT_MONTH, SHORT_DAY, SHORT_HOUR))


def first_named(
    table: Table, columns: Iterable[int], pattern: str, fits: Callable[[int], bool] = lambda column: True
) -> int | None:
    def is_named(column: int) -> bool:
        names = (table.folded_names[column], fold(cell_at(table.full_names, column)))
        return any(re.fullmatch(pattern, _bare(name)) for name in names)

    return next((column for column in columns if is_named(column) and fits(column)), None)


def is_part_of_a_time(name: str) -> bool:
    return bool(re.fullmatch(_PART, _bare(fold(name))) or _TIME_WORD.search(words_of(name)))


def _bare(folded_name: str) -> str:
    return re.sub(r" ?[(\[].*", "", folded_name)
