"""What the plan costs, and how much of that is for resilience."""

from dataclasses import dataclass
from functools import partial

from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.units import Battery, Generator
from islandwise.costs.accounts import account
from islandwise.report.blocks import Listing, amount
from islandwise.report.saved import Saved
from islandwise.results.outcome import Outcome
from islandwise.results.summary import demand_charges, fuel
from islandwise.results.times import money
from islandwise.verify.verdict import Status


@dataclass(frozen=True)
class Premium:
    label: str
    figure: str  # empty where there is none to give
    sentences: list[str]


def cost_listing(case: Case, plan: Plan) -> Listing:
    items = account(case, plan)
    rows = []
    if case.grid:
        rows += [("Bought from the grid", items.purchases), ("Sold to the grid", -items.sales)]
        for name, charge in demand_charges(case, plan).items():
            so_far, peak = amount(charge["peak_so_far_kw"]), amount(charge["peak_kw"])
            change = f"stays at {peak}" if peak == so_far else f"rises from {so_far} to {peak}"
            least = f", and {amount(kw)} kW is billed anyway" if (kw := charge.get("billed_anyway_kw")) else ""
            if charge["peak_kw"] or least or not case.grid.tariff:  # a tariff also has those of other seasons
                rows.append((f"Demand charge {name}: the peak {change} kW{least}", charge["cost"]))
    if case.all(Generator):
        rows += [("Fuel", items.fuel), ("No-load cost", items.no_load), ("Starts and stops", items.starts_and_stops)]
    totals = [len(rows)]
    rows.append(("Operating cost", items.cost))
    note = f"In {case.currency}." if case.currency else "In the case's currency."
    wears = [unit.wear for unit in case.all(Battery) if unit.wear]
    if any(wear.priced for wear in wears):
        totals.append(len(rows) + 1)
        rows += [("Battery wear as priced", items.priced_wear), ("Operating cost and priced wear", items.objective)]
        note += " Priced wear is the approximation that a solve minimises; the counted figure is the exact one."
    if wears:
        rows.append(("Battery wear by counted cycles", items.wear))
        note += " Wear is not part of the operating cost."
    return Listing("Cost by item", ("Item", "Cost"), [(name, money(cost)) for name, cost in rows], (1,), note, totals)


def fuel_listing(case: Case, plan: Plan) -> Listing | None:
    rows = [(name, *map(amount, litres.values())) for name, litres in fuel(case, plan).items()]
    columns = ("Tank", "At the start", "Burnt by the plan", "Left at the end")
    return Listing("Fuel in litres", columns, rows, (1, 2, 3)) if rows else None


def premium(saved: Saved, plan: Plan, unprotected: Outcome, time_cap_s: float) -> Premium:
    """The plan against the cheapest that ignores outages. Only a finished, resilient solve prices resilience."""
    case, summary = saved.case, saved.summary
    priced = partial(money, currency=case.currency)
    checked = summary.method == "check"
    exact = summary.status is Status.RESILIENT and not (checked or summary.stopped or saved.feeder)
    label = "Price of resilience" if exact else "Above the unprotected plan"
    capped = f"The search for the unprotected plan was stopped early (its cap is {time_cap_s:g} seconds)"
    if unprotected.account is None:
        reason = f"{capped} with no plan" if unprotected.stopped else "No unprotected plan was found"
        return Premium(label, "", [f"{reason}, so there is nothing to compare with."])
    # Rounded, so that the page adds up.
    own, base = round(account(case, plan).objective, 2), round(unprotected.account.objective, 2)
    extra = max(own - base, 0.0)
    if unprotected.stopped:
        bound = None if case.look_ahead_hours else unprotected.lower_bound
        figure = (
            f"at least {priced(extra)}" if bound is None else f"{priced(extra)} to {priced(max(own - bound, extra))}"
        )
        sentences = [f"{capped}, at {priced(base)}. This plan costs {figure} more than the cheapest unprotected one."]
    else:
        figure = priced(extra)
        share = f" ({extra / base:.1%})" if base >= 0.01 else ""
        more = f"{figure}{share} more" if extra >= 0.005 else "no more"
        sentences = [f"The cheapest plan that ignores outages costs {priced(base)}. This plan costs {more}."]
    if case.look_ahead_hours:
        sentences.append("Both costs end with the horizon, and leave out the worth of what each plan hands on.")
    if any(unit.wear and unit.wear.priced for unit in case.all(Battery)):
        sentences.append("Both figures include priced battery wear.")
    return Premium(label, figure, sentences + _caveats(saved))


def _caveats(saved: Saved) -> list[str]:
    summary = saved.summary
    caveats = {
        "This plan was checked, not optimised, so the difference is not the price of resilience: "
        "solve the case for that.": summary.method == "check",
        "The difference does not buy full protection: this plan is not resilient.": summary.status
        is not Status.RESILIENT,
        "The search for this plan was stopped, so the same protection may be had for less.": summary.stopped,
        "The unprotected plan is not held to the feeder, so the difference includes what keeping "
        "the feeder's limits costs.": saved.feeder is not None,
    }
    return [text for text, applies in caveats.items() if applies]
