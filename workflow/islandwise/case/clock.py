"""The horizon in clock time: zones, local days of 23 to 25 hours, and the step that starts at a given time."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from zoneinfo import TZPATH, ZoneInfo, available_timezones

import tzdata  # type: ignore[import-untyped]

from islandwise.case.errors import suggestion

FIRST_YEAR, LAST_YEAR = 1900, 2200
SATURDAY, SUNDAY = 5, 6

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_CLOCK_TIME = re.compile(
    r"(?:(?P<date>\d{4}-\d{1,2}-\d{1,2})(?:[T ]|$))?"
    r"(?:(?P<hour>\d{1,2})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d{1,6})?))?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?)? ?(?P<offset>Z|UTC|GMT|(?:UTC|GMT)?[+-][\d:]+)?)?",
    re.IGNORECASE,
)


class ClockError(ValueError):
    """A horizon that cannot be built. `key` names the case key to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key

    def __str__(self) -> str:
        return str(self.args[1])


class UnreadableTime(ClockError):
    """Text that has the form of no time."""

    def __init__(self, text: str, example: str) -> None:
        super().__init__("start", f"cannot read '{text[:60]}' as a time; write it like {example} or 2026-03-08 14:00")


@dataclass(frozen=True)
class Horizon:
    steps: int
    step_minutes: float
    start: datetime | None = None
    holidays: frozenset[date] = frozenset()
    ahead_from: int | None = None  # where it includes a look-ahead: the index of the first step of that

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def timezone(self) -> str | None:
        """The zone, as text that `make_horizon` takes back."""
        return None if self.start is None else str(self.start.tzinfo)

    def weekday(self, day: date) -> int:
        """From 0 for Monday. A holiday counts as a Sunday."""
        return SUNDAY if day in self.holidays else day.weekday()

    def steps_in(self, hours: float) -> int:
        """Rounded up to whole steps, ignoring the dust of floating point."""
        return math.ceil(hours / self.step_hours - 1e-9)

    def edges(self) -> list[datetime]:
        """The start of each step and the end of the last, in the case's zone. Empty without a start."""
        return list(self._edges)

    @cached_property
    def _edges(self) -> list[datetime]:
        return [self.moment(edge) for edge in range(self.steps + 1)] if self.start else []

    def moment(self, edge: int) -> datetime:
        """After that many steps, which may lie outside the horizon."""
        assert self.start
        # Python adds to aware times on the wall clock, so count in UTC.
        return (self.start.astimezone(UTC) + edge * timedelta(minutes=self.step_minutes)).astimezone(self.start.tzinfo)

    def timestamps(self) -> list[str] | None:
        """The start of each step in ISO 8601, with its offset."""
        return None if self.start is None else [edge.isoformat() for edge in self.edges()[:-1]]

    def step_at(self, text: str, *, or_end: bool = False) -> int:
        """The step, counted from 1, that starts at a clock time. Without a date, the time's first occurrence.

        With `or_end`, the horizon's end counts as the start of one more step.
        """
        if self.start is None:
            raise ValueError(f"'{text}' is a clock time, but the case has no start; add start and timezone")
        day, since_midnight, offset = parse_clock_time(text)
        zone = offset or self.start.tzinfo
        edges = self.edges()
        begin, end = edges[0].timestamp(), edges[-1].timestamp() + (1e-3 if or_end else 0)
        first_day = self.start.astimezone(zone).date()
        for candidate in [day] if day else [first_day, first_day + timedelta(days=1)]:
            wall = datetime.combine(candidate, time()) + since_midnight
            moments = occurrences(wall, zone)
            if not moments and begin <= wall.replace(tzinfo=zone).timestamp() < end:
                raise ValueError(
                    f"'{text}' is skipped on {wall:%Y-%m-%d}, when the clocks go forward; give a later time"
                )
            inside = [moment for moment in moments if begin <= moment.timestamp() < end]
            if len(inside) > 1:
                raise ValueError(_repeated(text, inside))
            if inside:
                return self._step_starting(inside[0], text, self.start)
        raise ValueError(
            f"'{text}' is outside the horizon, whose steps start from {iso_time(edges[0])} to {iso_time(edges[-2])}; "
            "give a time in that range, or more steps"
        )

    def step_on_date(self, text: str) -> int:
        """The step that starts at a dated time, counted on past either end of the horizon."""
        if self.start is None:
            return self.step_at(text)
        return self._step_starting(first_moment(text, self.start.tzinfo), text, self.start)

    def _step_starting(self, moment: datetime, text: str, start: datetime) -> int:
        step_s = 60 * self.step_minutes
        steps_before = (moment.timestamp() - start.timestamp()) / step_s
        if abs(steps_before - round(steps_before)) > 1e-6:
            raise ValueError(
                f"no step of {self.step_minutes:g} minutes starts at '{text}'; "
                f"give {iso_time(self.moment(math.floor(steps_before)))}, or shorten step_minutes"
            )
        return round(steps_before) + 1


def make_horizon(steps: int | None, step_minutes: float, start: str | None, timezone: str | None) -> Horizon:
    """The horizon that a case's keys describe. Without `steps` it is one local day."""
    if not 1 / 60 <= step_minutes <= 366 * 1440:
        raise ClockError("step_minutes", f"a step lasts from a second to a year, not {step_minutes:g} minutes")
    if steps is not None and steps < 1:
        raise ClockError("steps", f"must be at least 1, not {steps}")
    if start is None:
        if timezone is not None:
            raise ClockError("start", "timezone needs a start; add one, such as start: 2026-03-08")
        if steps is None:
            raise ClockError("steps", "give steps, or start and timezone for one local day")
        return Horizon(steps, step_minutes)
    try:
        zone = None if timezone is None else parse_zone(timezone)
    except ValueError as error:
        raise ClockError("timezone", str(error)) from None
    first = first_moment(start, zone)
    if steps is None:
        steps = _steps_in_day(first, step_minutes)
    if steps > (LAST_YEAR + 1 - first.year) * 366 * 1440 / step_minutes:
        raise ClockError("steps", f"the horizon would end after the year {LAST_YEAR}; give fewer steps")
    return Horizon(steps, step_minutes, first)


def parse_zone(text: str) -> tzinfo:
    """An IANA zone or a fixed offset. UTC-5 is five hours behind UTC."""
    name = text.strip().replace("\N{MINUS SIGN}", "-")
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    # "localtime" would make a case mean something else on each machine.
    if name != "localtime":
        try:
            return _named_zone(name)
        except (KeyError, ValueError, OSError):
            pass
    known = sorted(available_timezones() - {"localtime"})
    folded = name.casefold().replace(" ", "_")
    if same := [zone for zone in known if zone.casefold() == folded]:
        return _named_zone(same[0])
    by_city = [zone for zone in known if zone.casefold().endswith("/" + folded)]
    hint = f"did you mean '{by_city[0]}'?" if by_city else suggestion(name, known)
    cure = "give an IANA name such as America/New_York, or an offset such as UTC-5"
    raise ValueError(f"'{name[:60]}' is not a time zone; {cure}" + (f" ({hint})" if hint.endswith("?") else ""))


class _PackagedZone(ZoneInfo):
    """A zone from `tzdata`. Those read from a file cannot be pickled or copied, so this one goes by its name."""

    def __reduce__(self) -> tuple[object, ...]:
        return _named_zone, (self.key,)


@cache
def _named_zone(name: str) -> ZoneInfo:
    """From the newer of the system's rules and those of `tzdata`. Python alone prefers the system's, however old."""
    zone, packaged = ZoneInfo(name), files("tzdata").joinpath("zoneinfo", name)
    if _system_zones_version() >= tzdata.IANA_VERSION or not packaged.is_file():
        return zone
    with packaged.open("rb") as stream:
        return _PackagedZone.from_file(stream, key=name)


def _system_zones_version() -> str:
    """Such as 2025b, or empty if it is not known."""
    for path in (Path(folder, name) for folder in TZPATH for name in ("tzdata.zi", "+VERSION")):
        with suppress(OSError), path.open(errors="replace") as stream:
            return "".join(re.findall(r"\d{4}[a-z]", stream.readline())[:1])
    return ""


def occurrences(wall: datetime, zone: tzinfo | None) -> list[datetime]:
    """When a zone's clocks show a time: never in the skipped hour, twice in the repeated one, else once."""
    first, second = wall.replace(tzinfo=zone, fold=0), wall.replace(tzinfo=zone, fold=1)
    if first.utcoffset() == second.utcoffset():
        return [first]
    return [first, second] if first.timestamp() < second.timestamp() else []


def is_midnight(moment: datetime) -> bool:
    """Also where the clocks skip midnight."""
    return (moment.astimezone(UTC) - timedelta(seconds=1)).astimezone(moment.tzinfo).date() < moment.date()


def has_date(value: object) -> bool:
    return re.match(r"\s*\d{4}-", str(value)) is not None


def parse_clock_time(text: str) -> tuple[date | None, timedelta, tzinfo | None]:
    match = _CLOCK_TIME.fullmatch(" ".join(text.split()))
    unreadable = UnreadableTime(text, "14:00, 2 PM")
    if not match or not (match["date"] or match["minute"] or match["half"]):
        raise unreadable
    hour = int(match["hour"] or 0)
    if match["half"]:
        if not 1 <= hour <= 12:
            raise unreadable
        hour = hour % 12 + (12 if match["half"].upper() == "P" else 0)
    since_midnight = timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=float(match["second"] or 0))
    if since_midnight > timedelta(days=1):
        raise unreadable
    try:
        day = date(*map(int, match["date"].split("-"))) if match["date"] else None
    except ValueError:
        raise ValueError(f"{match['date']} is not a date; write year-month-day") from None
    if day and not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}, not {day.year}")
    return day, since_midnight, parse_zone(match["offset"]) if match["offset"] else None


def first_moment(text: str, zone: tzinfo | None) -> datetime:
    try:
        day, since_midnight, offset = parse_clock_time(text)
    except UnreadableTime:
        raise UnreadableTime(text, "2026-03-08") from None
    except ValueError as error:
        raise ClockError("start", str(error)) from None
    if day is None:
        raise ClockError("start", f"'{text}' has no date; write it like 2026-03-08 14:00")
    wall = datetime.combine(day, time()) + since_midnight
    if offset is not None:
        return wall.replace(tzinfo=offset).astimezone(zone or offset)
    if zone is None:
        raise ClockError("timezone", "start needs a timezone; add one, such as America/New_York or UTC")
    moments = occurrences(wall, zone)
    # A bare date begins at its first instant, also where the clocks change at midnight.
    if len(moments) == 1 or len(text.strip()) <= len("2026-03-08"):
        return wall.replace(tzinfo=zone).astimezone(UTC).astimezone(zone)
    if moments:
        raise ClockError("start", _repeated(text, moments))
    raise ClockError("start", f"'{text}' is skipped in {zone}, where the clocks go forward then; give a later time")


def _steps_in_day(first: datetime, step_minutes: float) -> int:
    wall = first.replace(tzinfo=None, fold=0)
    if is_midnight(first):
        wall = datetime.combine(first.date(), time())  # midnight may have been skipped
    minutes = ((wall + timedelta(days=1)).replace(tzinfo=first.tzinfo).timestamp() - first.timestamp()) / 60
    steps = minutes / step_minutes
    if abs(steps - round(steps)) > 1e-6:
        raise ClockError(
            "step_minutes",
            f"the day from {iso_time(first)} has {minutes / 60:g} hours, which steps of {step_minutes:g} minutes "
            "do not fill; choose a step that does, or give steps",
        )
    return round(steps)


def _repeated(text: str, moments: list[datetime]) -> str:
    return f"'{text}' comes twice, as the clocks go back; write " + " or ".join(map(iso_time, moments))


def iso_time(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")
