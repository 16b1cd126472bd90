"""Days solved one after another, each from the state that the last one left."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from itertools import zip_longest

from islandwise.analysis.endurance import shortest_ride_through
from islandwise.api import solve_within
from islandwise.case.billing import period_on
from islandwise.case.case import Case
from islandwise.case.errors import InputError, SolverError, suggestion
from islandwise.case.fields import GRID
from islandwise.case.plan import State
from islandwise.case.tolerances import RESILIENT_KWH
from islandwise.daily.days import CLAUSES, NO_DATA, UNPROVEN, DayRow
from islandwise.daily.initial_values import after_billing_period
from islandwise.daily.journal import Entry, Journal, key_of
from islandwise.daily.lived import Lived, as_recorded, live, with_fixed_reserve
from islandwise.daily.period import Recorded
from islandwise.daily.site import Day
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.signals import ending_on_interrupt
from islandwise.results.ac import AcCheck
from islandwise.results.folder import csv_text
from islandwise.results.outcome import Caveat, Outcome
from islandwise.results.state import end_state
from islandwise.results.survival import missed_words
from islandwise.results.tables import table
from islandwise.results.verdict import conditions, failing_count
from islandwise.verify.verdict import Status

# Each rule in words, and whether it refills the tanks at the start of a date.
REFILLS: dict[str, tuple[str, Callable[[date], bool]]] = {
    "daily": ("Tanks are refilled to the case's litres at the start of every day.", lambda day: True),
    "weekly": ("Tanks are refilled to the case's litres at the start of each Monday.", lambda day: day.weekday() == 0),
    "monthly": ("Tanks are refilled to the case's litres on the 1st of each month.", lambda day: day.day == 1),
    "never": ("Tanks are never refilled.", lambda day: False),
}
_NO_OUTAGE = "no_outage", "the case lists no outage to ride through"
_MOST_NOTE_LENGTH = 600


@dataclass(frozen=True)
class Settings:
    options: Options
    refill: str = "daily"
    replan_hours: float | None = None
    compare: bool = True  # with unprotected plans, and with a fixed reserve

    def __post_init__(self) -> None:
        if self.refill not in REFILLS:
            raise InputError.at("", f"'{self.refill}' is unknown; {suggestion(self.refill, REFILLS)}", key="--refill")


@dataclass(frozen=True)
class _Carried:
    """The end state of the last day that had a plan. Days with none leave it as it is."""

    since: date
    state: State | None = None

    def into(self, when: date, case: Case, refill: str) -> State | None:
        """None while the case's own initial values hold."""
        left_on = self.state.time.date() if self.state and self.state.time else self.since
        period = period_on(case, left_on)
        if self.state is None and when < period.end:
            return None
        state = replace(self.state or State(None), time=case.horizon.start)
        begun = (self.since + timedelta(days=days + 1) for days in range((when - self.since).days))
        if any(map(REFILLS[refill][1], begun)):
            state = replace(state, litres={name: tank.litres for name, tank in case.tanks.items()})
        return state if when < period.end else after_billing_period(state, case, period)


def chain(days: Iterable[Recorded], settings: Settings, journal: Journal) -> Iterator[tuple[Entry, bool]]:
    """Each day's entry, and whether an earlier run had it already.

    The unprotected plans are a chain of their own: from the protected state they would spend its reserve anew each day.
    So are, with forecasts, those with a fixed reserve.
    """
    carried: list[_Carried] = []
    fixed_kwh: dict[str, float] = {}
    for each in days:
        carried = carried or [_Carried(each.date)] * 3
        if each.day is None:
            journal.drop_start(each.date)
            yield Entry(DayRow(str(each.date), NO_DATA, note=_note([f"Not planned: {each.missing}"])), (), ""), False
            continue
        states = [one.into(each.date, each.day.case, settings.refill) for one in carried]
        more = {
            "missing": each.missing,
            "replan_hours": settings.replan_hours,
            "compare": settings.compare,
            "fixed_kwh": fixed_kwh,
        }
        key = key_of(each.digest, states, asdict(settings.options) | more)
        entry = kept = journal.find(each.date, key)
        if entry is None:
            try:
                entry = _solved(each, each.day, states, settings, fixed_kwh)
            except SolverError as error:
                raise SolverError(f"on {each.date}: {error}") from error
            journal.keep(each.date, key, entry, carried[0].state and states[0])
        carried = [_Carried(each.date, end) if end else old for old, end in zip_longest(carried, entry.end_states)]
        fixed_kwh = entry.fixed_reserve_kwh or fixed_kwh
        yield entry, kept is not None


def _solved(
    recorded: Recorded, day: Day, states: list[State | None], settings: Settings, fixed_kwh: dict[str, float]
) -> Entry:
    options, case = settings.options, day.started(states[0])
    result = _solve(case, options)
    unprotected = Outcome(case, Status.UNSOLVED, options.method)
    if settings.compare:
        unprotected = _solve(day.started(states[1]).unprotected, options)
    caveats = [(each.kind, each.clause) for each in conditions(result)] + [_NO_OUTAGE] * (not result.case.scenarios)
    rides_through = bool(result.status.is_operable and result.verdict and result.verdict.rides_through)
    row = DayRow(
        date=str(recorded.date),
        status=UNPROVEN if recorded.fault and result.status == Status.RESILIENT else result.status.value,
        mismatch_kwh=result.mismatch_kwh,
        scenarios=len(result.case.scenarios),
        failing_scenarios=failing_count(result),
        gap=result.gap,
        conditions=CLAUSES.join(clause for _, clause in caveats),
        condition_kinds=CLAUSES.join(kind for kind, _ in caveats),
        note=_note(_remarks(recorded, result, unprotected, handed_over=bool(states[0]))),
        held=rides_through and Caveat.HIDDEN_SHORTFALL not in dict(caveats),
    )
    if not recorded.measurements:
        return _entry(recorded, row, result, unprotected)

    def replan(state: State) -> Outcome:
        return _solve(day.site.day(state.time).started(state), options)

    def lived(planned: Outcome, started: Case, replan_hours: float | None = None) -> Lived:
        real = as_recorded(started, recorded.measurements)
        return live(planned, real, replan, real.horizon.steps_in(replan_hours or 0))

    own = lived(result, case, settings.replan_hours)
    row = replace(row, held=own.held, planned_cost=result.cost, confidence=case.outages.confidence)
    row = replace(row, note=_note(filter(None, [*own.remarks(), row.note])))
    entry = _entry(recorded, row, own.outcome, lived(unprotected, unprotected.case).operated)
    if not (fixed_kwh := fixed_kwh or own.highest_reserves_kwh) or not (case.scenarios and settings.compare):
        return entry
    case = day.started(states[2])
    fixed = lived(_solve(with_fixed_reserve(case, fixed_kwh), options), case)
    held = None if recorded.fault else fixed.held
    return replace(
        entry,
        row=replace(entry.row, fixed_reserve_held=held, fixed_reserve_cost=fixed.operated.cost),
        end_states=(*entry.end_states, end_state(fixed.operated)),
        fixed_reserve_kwh=fixed_kwh,
        fixed_reserve_grid_kw=_grid_kw(fixed.operated),
    )


def _entry(recorded: Recorded, row: DayRow, done: Outcome, unprotected: Outcome) -> Entry:
    """With what follows from how the day was operated."""
    plan, operation = done.plan, table(done, "schedule")
    ride = shortest_ride_through(done.case, plan, done.responses) if plan and done.status.is_operable else None
    row = replace(
        row,
        cost=done.cost,
        unprotected_cost=unprotected.cost,
        ride_through_h=float(ride.hours) if ride else None,
        ride_through_at_least=bool(ride.at_least) if ride else None,
        held=None if recorded.fault else row.held,
    )
    ends = end_state(done), end_state(unprotected)
    return Entry(row, ends, csv_text(operation) if operation else "", _grid_kw(done))


def _grid_kw(done: Outcome) -> tuple[float, ...]:
    return tuple(done.plan.kw[GRID].tolist()) if done.plan and done.case.grid else ()


def _solve(case: Case, options: Options) -> Outcome:
    """Ctrl-C ends the backtest, and the day that it falls in is not kept."""
    with ending_on_interrupt():
        return solve_within(case, options, Budget(options.time_limit_s))


def _remarks(recorded: Recorded, result: Outcome, unprotected: Outcome, handed_over: bool) -> Iterator[str]:
    if result.verdict and result.verdict.missed:
        yield f"When machines fail, {missed_words(result.case, result.verdict.missed)}."
    if result.status == Status.SHEDDING and result.verdict and not result.verdict.rides_through:
        mismatches = zip(result.case.scenarios, result.verdict.mismatch_kwh, strict=True)
        starts = [scenario.first_out for scenario, kwh in mismatches if kwh > RESILIENT_KWH]
        times = [*(f"{edge:%H:%M}" for edge in result.case.horizon.edges()[:-1]), "the day's end"]
        first, last = times[min(starts)], times[max(starts)]
        when = f"at {first}" if first == last else f"between {first} and {last}"
        from_state = ", the first from the state handed over" * (handed_over and min(starts) == 0)
        yield f"Outages that shed start {when}{from_state}."
    if (ac := result.part(AcCheck)) and (broken := ac.broken):
        worst = broken[0]
        whose = f"scenario {worst['scenario']}" if worst["scenario"] else "the plan"
        count = f" (the worst of {len(broken):,} violations)" * (len(broken) > 1)
        yield f"In step {worst['step']} of {whose}, {worst['message']}{count}."
    if result.stopped:
        yield "The search was stopped early, so a better plan may exist."
    if unprotected.stopped:
        yield "The search for the unprotected plan was stopped early."
    if result.plan is None:
        yield "No plan: the next day starts from the state that this one did."
        if result.messages:
            yield f"Why: {'; '.join(message.removesuffix('.') for message in result.messages)}."
    else:
        yield from result.case.remarks
    if recorded.fault:
        basis = "the forecast" if recorded.measurements else "the same day again"
        yield f"Outages past the day's end were judged on {basis}, for lack of data: {recorded.missing}"


def _note(sentences: Iterable[str]) -> str:
    text = " ".join(sentences)
    return text if len(text) <= _MOST_NOTE_LENGTH else text[: _MOST_NOTE_LENGTH - 3] + "..."
