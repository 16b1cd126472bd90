"""The plan that ignores outages, against which resilience is priced."""

from islandwise.case.case import Case
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.results.outcome import Outcome

TIME_CAP_S = 20.0


def unprotected(case: Case, *, time_limit_s: float | None = TIME_CAP_S) -> Outcome:
    """The cheapest plan for the case without its outages and its feeder."""
    return run(case.unprotected, Options(time_limit_s=time_limit_s), Budget(time_limit_s))
