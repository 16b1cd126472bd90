"""A result's folder to its page: read it back, solve what the page needs beyond it, and draw."""

import math
from dataclasses import replace
from pathlib import Path

from islandwise.analysis.card import first_rows, improved
from islandwise.analysis.expected_peaks import at_true_prices
from islandwise.case.errors import InputError
from islandwise.case.units.grid import ExpectedPeak
from islandwise.costs.accounts import account
from islandwise.costs.charges import expecting
from islandwise.engine.budget import Budget
from islandwise.engine.check import completed
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.loading import case_from_dict, read_plan
from islandwise.report.result_page import Analyses, result_page
from islandwise.report.saved import Saved, read_json, read_summary
from islandwise.results.folder import add_files, holding
from islandwise.results.ownership import AGAIN, INPUTS, REPORT, SCHEDULE, SUMMARY, require_own

TIME_CAP_S = 20.0


def write_report(folder: str | Path, *, time_cap_s: float = TIME_CAP_S) -> Path:
    """Write report.html into a result's folder.

    Args:
        folder: What `solve`, `check` or `Result.write` wrote.
        time_cap_s: Seconds for each of the further solves that the page needs, such as the price of resilience.

    Returns:
        The path of the page.
    """
    folder = Path(folder)
    with holding(folder):
        saved = read_saved(folder)
        require_own(folder, [REPORT])
        add_files(folder, {REPORT: result_page(saved, _analyses(saved, time_cap_s))})
    return folder / REPORT


def read_saved(folder: Path) -> Saved:
    summary = read_summary(folder)
    data = read_json(folder / INPUTS)
    feeder = data.pop("feeder", None)
    case = replace(case_from_dict(data, folder, str(folder / INPUTS)), name=summary.case)
    plan = None
    if SCHEDULE in summary.file_hashes:
        # `check` may have kept the user's own schedule here, with its renewables and ties left out.
        plan = completed(case, read_plan(case, folder / SCHEDULE).plan)
    cost = account(case, plan).cost if plan else None
    if (cost is None) != (summary.cost is None) or not math.isclose(
        cost or 0, summary.cost or 0, rel_tol=1e-5, abs_tol=0.01
    ):
        raise InputError.at(folder / SUMMARY, f"is not the cost of {SCHEDULE}; {AGAIN}", key="cost")
    return Saved(folder, summary, case, feeder, plan)


def _analyses(saved: Saved, time_cap_s: float) -> Analyses:
    case, plan = saved.case, saved.valid_plan
    if plan is None:
        return Analyses(time_cap_s)
    # The page finishes the card where the run left it out, or had no time for it.
    rows = saved.outage_rows() or first_rows(case, plan)
    rows = improved(case, plan, rows, Budget(time_cap_s), on_feeder=saved.feeder is not None)
    if not case.scenarios and saved.summary.method != "check":
        return Analyses(time_cap_s, None, rows)
    # The plan to compare with expects the same of the month's peaks.
    peaks = saved.summary.expected_peaks
    expected = {(p["charge"], p["period"]): ExpectedPeak(p["kw"], p["usual_kw"], p["share"]) for p in peaks}
    unprotected = run(expecting(case, expected).unprotected, Options(time_limit_s=time_cap_s), Budget(time_cap_s))
    return Analyses(time_cap_s, at_true_prices(unprotected), rows)
