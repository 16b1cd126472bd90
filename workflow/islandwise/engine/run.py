"""One solve of the linear model, from a case to a truthfully labelled result."""

import math

from islandwise.case.case import Case
from islandwise.engine.auto import auto
from islandwise.engine.benders import IterationLimit, benders
from islandwise.engine.budget import Budget, OutOfTime
from islandwise.engine.diagnose import diagnose
from islandwise.engine.highs import HighsMip
from islandwise.engine.master import TooLarge
from islandwise.engine.options import Options
from islandwise.engine.program import MipSolver
from islandwise.engine.search import Search
from islandwise.engine.single_stage import extensive, goal
from islandwise.result import Result

_METHODS = {"auto": auto, "benders": benders, "extensive": extensive, "goal": goal}


def mip_solver(options: Options) -> MipSolver:
    if options.solver == HighsMip.name:
        return HighsMip(options.threads)
    from islandwise.engine.pyomo_solver import PyomoMip  # loads all of Pyomo's plugins

    return PyomoMip(options.solver)


def run(case: Case, options: Options, budget: Budget) -> Result:
    search = Search(case, options, mip_solver(options), budget)
    stopped = None
    try:
        _METHODS[options.method](search)
    except OutOfTime:
        stopped = "interrupt" if budget.interrupted else "time_limit"
    except IterationLimit:
        stopped = "iteration_limit"
    except TooLarge:
        stopped = "size_limit"
    if stopped and search.fallback and not (search.best and search.best.plan is search.fallback):
        search.offer(search.fallback, search.assessor.exact(search.fallback))
    best = search.best
    # The bound on resilient plans says nothing of a plan that sheds.
    bounded = math.isfinite(search.bound) and (best is None or best.resilient or search.none_resilient)
    return Result(
        case=case,
        status=best.verdict.status if best else "unsolved" if stopped else "infeasible",
        method=options.method,
        plan=best.plan if best else None,
        responses=tuple(best.responses) if best else (),
        verdict=best.verdict if best else None,
        lower_bound=min(search.bound, best.objective if best else math.inf) if bounded else None,
        stopped=None if search.closed else stopped,
        shedding_proven=search.none_resilient and best is not None and not best.resilient,
        mismatch_bound_kwh=search.mismatch_bound_kwh,
        iterations=tuple(search.iterations),
        messages=tuple(diagnose(search)) if not best and not stopped else (),
        solver=f"{search.solver.name} {search.solver.version}",
    )
