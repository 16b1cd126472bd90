"""Where a case's horizon lies when it is started on another day, or later in its day."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from islandwise.case.clock import ClockError, Horizon, UnreadableTime, first_moment, is_midnight
from islandwise.case.errors import InputError

_DAY = timedelta(days=1)
_DAYS_AHEAD = {"yesterday": -1, "today": 0, "tomorrow": 1}
_DATE = re.compile(r"\d{4}-\d{1,2}-\d{1,2}")
_FORMS = "give a date such as 2026-07-15, today or tomorrow, and after it a time such as 14:00 if you wish"


@dataclass(frozen=True)
class Move:
    own: Horizon  # as the case file has it
    horizon: Horizon
    day: date
    own_steps: tuple[int, ...]  # for each step, the index of the one in `own` that it stands for
    by_clock: bool  # steps stand for those of the same time of day, not for those of the same number
    begins_day: bool

    @property
    def is_rest_of_day(self) -> bool:
        return self.by_clock and not self.begins_day


def move_to(own: Horizon, when: str | date) -> Move:
    """A horizon of whole days keeps its time of day, and a later time cuts it. Any other keeps its steps."""
    assert own.start and own.start.tzinfo
    given = parse_when(when, own.start.tzinfo)
    days = whole_days(own)
    if not isinstance(given, datetime):
        day, start = given, day_start(own, given)
    else:
        start = given
        day = start.date() - _DAY * bool(days and start.timestamp() < day_start(own, start.date()).timestamp())
    if not days:
        horizon = Horizon(own.steps, own.step_minutes, start)
        return Move(own, horizon, day, tuple(range(own.steps)), by_clock=False, begins_day=is_midnight(start))
    first = day_start(own, day)
    whole = Horizon(_steps_between(first, day_start(own, day + days * _DAY), own), own.step_minutes, first)
    passed = _steps_passed(whole, start)
    horizon = Horizon(whole.steps - passed, own.step_minutes, start)
    return Move(own, horizon, day, _same_times(own, whole, day)[passed:], by_clock=True, begins_day=not passed)


def next_day(own: Horizon) -> date:
    """The first that has yet to start, in the case's own zone."""
    now = datetime.now(UTC).astimezone(_first(own).tzinfo)
    return now.date() + _DAY * (day_start(own, now.date()) <= now)


def unmoved(own: Horizon) -> Move:
    start, days = _first(own), whole_days(own)
    begins_day = bool(days) or is_midnight(start)
    return Move(own, own, start.date(), tuple(range(own.steps)), by_clock=bool(days), begins_day=begins_day)


def parse_when(when: str | date, zone: tzinfo, now: datetime | None = None, key: str = "--start") -> date:
    """A date, or a datetime if a time is given. A time alone is today's."""
    text = " ".join((when.isoformat() if isinstance(when, date) else str(when)).split())
    today = (now or datetime.now(UTC)).astimezone(zone).date()
    word, _, rest = text.partition(" ")
    if word.lower() in _DAYS_AHEAD:
        text = f"{today + _DAYS_AHEAD[word.lower()] * _DAY} {rest}".strip()
    elif not _DATE.match(text):
        text = f"{today} {text or '?'}"
    try:
        start = first_moment(text, zone)
    except ClockError as error:
        message = f"cannot read '{str(when)[:60]}'; {_FORMS}" if isinstance(error, UnreadableTime) else str(error)
        raise InputError.at("", message, key=key) from None
    return start.date() if _DATE.fullmatch(text) else start


def whole_days(own: Horizon) -> int:
    """How many days the horizon lasts, by the clock or in spans of 24 hours. 0 if that is no whole number."""
    by_clock = _since_day_start(own, own.edges()[-1], _first(own).date())
    for span in (by_clock, timedelta(minutes=own.steps * own.step_minutes)):
        if span and not span % _DAY:
            return span // _DAY
    return 0


def day_start(own: Horizon, day: date) -> datetime:
    """The moment at which the case would start on that date."""
    zone = _first(own).tzinfo
    return datetime.combine(day, _time_of_day(own), zone).astimezone(UTC).astimezone(zone)


def _first(own: Horizon) -> datetime:
    assert own.start
    return own.start


def _time_of_day(own: Horizon) -> time:
    return time() if is_midnight(_first(own)) else _first(own).time().replace(fold=0)


def _since_day_start(own: Horizon, moment: datetime, day: date) -> timedelta:
    """On the wall clock."""
    return moment.replace(tzinfo=None) - datetime.combine(day, _time_of_day(own))


def _steps_between(first: datetime, end: datetime, own: Horizon) -> int:
    minutes = (end.timestamp() - first.timestamp()) / 60
    if abs((steps := minutes / own.step_minutes) - round(steps)) > 1e-6:
        message = (
            f"the clocks change, so the horizon from {first:%Y-%m-%d} has {minutes / 60:g} hours, which steps of "
            f"{own.step_minutes:g} minutes do not fill; choose a step_minutes that does"
        )
        raise InputError.at("", message, key="--start")
    return round(steps)


def _steps_passed(whole: Horizon, start: datetime) -> int:
    edges = whole.edges()
    passed = bisect_right([edge.timestamp() for edge in edges], start.timestamp()) - 1
    if edges[passed].timestamp() != start.timestamp():
        choices = " or ".join(f"'{edge:%Y-%m-%d %H:%M}'" for edge in edges[passed : passed + 2])
        message = f"no step of {whole.step_minutes:g} minutes starts at {start:%H:%M:%S}; give {choices}"
        raise InputError.at("", message, key="--start")
    return passed


def _same_times(own: Horizon, whole: Horizon, day: date) -> tuple[int, ...]:
    """A time that the case's own day has only once serves both that repeat it; one that it lacks takes the last."""
    own_day = _first(own).date()
    index_of = {(_since_day_start(own, edge, own_day), edge.fold): i for i, edge in enumerate(own.edges()[:-1])}
    indices = [0]
    for edge in whole.edges()[:-1]:
        since = _since_day_start(own, edge, day)
        indices.append(index_of.get((since, edge.fold), index_of.get((since, 0), indices[-1])))
    return tuple(indices[1:])
