"""A result's tables. They are plain rows, so that the command line need not load pandas."""

from collections.abc import Callable
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from islandwise.case.case import Case
from islandwise.case.errors import suggestion
from islandwise.case.plan import Response, stored_kwh
from islandwise.case.tolerances import RESILIENT_KWH, ROUNDING_TOLERANCE
from islandwise.case.units import Battery, Generator, Load
from islandwise.costs.accounts import litres_burnt
from islandwise.costs.shedding import shed_kw
from islandwise.results.ac import AC_TABLES
from islandwise.results.breaks import break_seconds
from islandwise.results.card import CARD_TABLES
from islandwise.results.forecasts import FORECAST_TABLES
from islandwise.results.outcome import Outcome, Table
from islandwise.results.survival import SURVIVAL

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[Any, ...]
SCHEDULE_COLUMNS = ("step", "microgrid", "kind", "unit", "state", "kw", "stored_kwh")


def _stamped(case: Case, table: Table) -> Table:
    """With the start of each row's step as a last column, where the case has a clock."""
    if case.horizon.start is None or "step" not in table.columns:
        return table
    at, horizon = table.columns.index("step"), case.horizon
    stamps = {step: horizon.moment(step - 1).isoformat() for step in {row[at] for row in table.rows} if step}
    return Table((*table.columns, "timestamp"), [(*row, stamps.get(row[at])) for row in table.rows])


def _schedule(result: Outcome) -> Table | None:
    case, plan = result.case, result.plan
    if plan is None:
        return None
    columns = []
    for unit in case.units:
        kw = -unit.demand_kw if isinstance(unit, Load) else plan.kw[unit.name]
        words = unit.declaration.states
        states = [words.get(state, "") for state in plan.state[unit.name].tolist()] if words else [""] * case.steps
        stored = stored_kwh(unit, kw, case.step_hours).tolist() if isinstance(unit, Battery) else [None] * case.steps
        columns.append((unit, states, kw.tolist(), stored))
    rows = [
        (step + 1, unit.microgrid, unit.kind, unit.name, states[step], kw[step], stored[step])
        for step in range(case.steps)
        for unit, states, kw, stored in columns
    ]
    return Table(SCHEDULE_COLUMNS, rows)


def _numbered(result: Outcome) -> dict[Response, int]:
    return {response: number for number, response in enumerate(filter(None, dict.fromkeys(result.responses)), 1)}


def _scenarios(result: Outcome) -> Table:
    case, verdict, numbers = result.case, result.verdict, _numbered(result)
    unknown = [None] * len(case.scenarios)
    columns = {
        "pattern": [each.pattern for each in case.scenarios],
        "shortfall_kwh": verdict.shortfall_kwh.tolist() if verdict else unknown,
        "surplus_kwh": verdict.surplus_kwh.tolist() if verdict else unknown,
        "scenario": range(1, len(case.scenarios) + 1),
        "lose": ["; ".join(each.lose) for each in case.scenarios],
        "load_scale": [each.load_scale for each in case.scenarios],
        "pv_scale": [each.pv_scale for each in case.scenarios],
        "response": [response and numbers[response] for response in result.responses] or unknown,
        "break_s": break_seconds(case, result.plan, case.scenarios) if result.plan else unknown,
    }
    return Table(tuple(columns), list(zip(*columns.values(), strict=True)))


def _responses(result: Outcome) -> Table | None:
    case = result.case
    if not (numbers := _numbered(result)):
        return None
    names = [unit.name for unit in case.units if not isinstance(unit, Load)]
    started = [unit.name for unit in case.all(Generator) if unit.starts_in_outage]
    rows: list[Row] = []
    for response, number in numbers.items():
        scenario, dispatch = response.scenario, response.dispatch
        litres = litres_burnt(case, dispatch)
        series = [
            scenario.out.astype(int),
            *(dispatch.kw[name] for name in names),
            *(dispatch.state[name].astype(int) for name in started),
            *(tank.litres - litres[name].cumsum() for name, tank in case.tanks.items()),
        ]
        steps = list(zip(range(1, scenario.steps + 1), *(each.tolist() for each in series), strict=True))
        rows += [(number, *cells) for cells in steps[case.first_redispatched(scenario) :]]
    titles = ((names, "kw"), (started, "on"), (case.tanks, "litres"))
    return Table(("response", "step", "outage", *(f"{name}_{what}" for each, what in titles for name in each)), rows)


def _shed(result: Outcome) -> Table | None:
    if not result.mismatch_kwh:
        return None
    case, rows = result.case, []
    for number, response in enumerate(result.responses, 1):
        if response and response.shortfall_kwh(case.step_hours) > RESILIENT_KWH:
            shed, pattern = shed_kw(case, response), response.scenario.pattern
            rows += [
                (number, pattern, step + 1, load.microgrid, load.name, load.priority, kw)
                for step in range(len(pattern))
                for load in case.all(Load)
                if (kw := float(shed[load.name][step])) > ROUNDING_TOLERANCE
            ]
    return Table(("scenario", "pattern", "step", "microgrid", "load", "priority", "kw"), rows)


def _violations(result: Outcome) -> Table | None:
    if not result.verdict or not result.verdict.violations:
        return None
    rows = [(v.scenario, v.unit, v.step, v.rule, v.amount, v.message) for v in result.verdict.violations]
    return Table(("scenario", "unit", "step", "rule", "amount", "message"), rows)


def _iterations(result: Outcome) -> Table:
    fields = ("bound", "mismatch_kwh", "seconds", "failing", "in_master", "cuts", "moved")
    rows = [(number, *attrgetter(*fields)(each)) for number, each in enumerate(result.iterations, 1)]
    return Table(("iteration", *fields), rows)


def _iteration_commitments(result: Outcome) -> Table | None:
    rows = [
        (number, name, step, int(state))
        for number, iteration in enumerate(result.iterations, 1)
        for name, states in iteration.commitments.items()
        for step, state in enumerate(states.tolist(), 1)
    ]
    return Table(("iteration", "unit", "step", "on"), rows) if result.method == "benders" else None


def _iteration_mismatch(result: Outcome) -> Table | None:
    if result.method != "benders":
        return None
    numbers = {scenario: number for number, scenario in enumerate(result.case.scenarios, 1)}
    rows = [
        (number, numbers[scenario], scenario.pattern, step, kw)
        for number, iteration in enumerate(result.iterations, 1)
        for scenario, series in sorted(iteration.mismatch_kw.items(), key=lambda item: numbers[item[0]])
        for step, kw in enumerate(series.tolist(), 1)
        if kw > ROUNDING_TOLERANCE
    ]
    return Table(("iteration", "scenario", "pattern", "step", "mismatch_kw"), rows)


_TABLES: dict[str, Callable[[Outcome], Table | None]] = {
    "schedule": _schedule,
    "scenarios": _scenarios,
    "responses": _responses,
    "shed": _shed,
    "violations": _violations,
    "iterations": _iterations,
    "iteration_commitments": _iteration_commitments,
    "iteration_mismatch": _iteration_mismatch,
}


# All that a result may have, those of its parts included.
TABLE_NAMES = (*_TABLES, *AC_TABLES, *CARD_TABLES, *FORECAST_TABLES, SURVIVAL)


def _of_parts(result: Outcome) -> dict[str, Table]:
    return {name: table for part in result.parts for name, table in part.tables().items()}


def table(result: Outcome, name: str) -> Table | None:
    found = _TABLES[name](result) if name in _TABLES else _of_parts(result).get(name)
    return _stamped(result.case, found) if found else None


def tables(result: Outcome) -> dict[str, Table]:
    return {name: found for name in (*_TABLES, *_of_parts(result)) if (found := table(result, name))}


def data_frame(result: Outcome, name: str) -> "pd.DataFrame":
    """Empty where this result has no such table."""
    import pandas as pd

    if name not in TABLE_NAMES:
        raise KeyError(f"no table is named '{name}'; {suggestion(name, TABLE_NAMES)}")
    found = table(result, name)
    return pd.DataFrame(list(found.rows), columns=list(found.columns)) if found else pd.DataFrame()
