"""The main grid (3.8) and ties: two-way flows that an outage can cut."""

from itertools import accumulate

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.units import Grid, Tie
from islandwise.costs.charges import Blocks, EnergyTiers, Peak, energy_tiers, peaks
from islandwise.model.stage import ByStep, Expression, Stage, Tag


def build_tie(stage: Stage, unit: Tie) -> ByStep:
    limit_kw = np.full(len(stage.steps), stage.reach.tie_kw(unit))
    closed = stage.healthy(unit.name)
    if unit.normally_open and stage.is_response:
        closed = stage.given("closed", unit.name, lambda scenario: unit.closed_in(scenario, stage.case.horizon))
    elif unit.normally_open:
        limit_kw *= 0
    return _flow(stage, unit.name, limit_kw, limit_kw, closed)


def build(stage: Stage, unit: Grid) -> ByStep:
    import_kw, export_kw = stage.reach.grid_kw(unit)
    unit = unit.model_copy(update={"import_kw": import_kw, "export_kw": export_kw})
    kw = _flow(stage, unit.name, unit.import_kw, unit.export_kw, stage.healthy(unit.name))
    if stage.priced:
        stage.costs += [price * stage.step_hours * kw[t] for t, price in enumerate(unit.price.tolist())]
        tiers = [] if stage.is_response else energy_tiers(stage.case)
        demand = [] if stage.is_response else peaks(stage.case)
        # A meter counts what is bought: a sale does not make up for it, within a tier or a window.
        is_metered = bool(tiers) or any(len(window) > 1 for peak in demand for window, _ in peak.shares)
        sold = _price_sales(stage, unit, kw, tiers, is_metered=is_metered)
        bought = [kw[t] + sold[t] for t in stage.steps]
        for index, each in enumerate(tiers):
            _charge_tiers(stage, unit, index, each, sum(bought[t] for t in each.steps) * stage.step_hours)
        for index, peak in enumerate(demand):
            _charge_demand(stage, unit, index, peak, bought)
    return kw


def _flow(stage: Stage, name: str, forward_kw: Floats, back_kw: Floats, healthy: ByStep | None) -> ByStep:
    kw = stage.variable("kw", name, -back_kw, forward_kw, tag=Tag.POWER)
    if healthy:
        stage.rule("lost_forward", name, lambda t: kw[t] <= float(forward_kw[t]) * healthy[t])
        stage.rule("lost_back", name, lambda t: kw[t] >= -float(back_kw[t]) * healthy[t])
    return kw


def _charge_demand(stage: Stage, unit: Grid, index: int, peak: Peak, kw: ByStep) -> None:
    if not peak.shares or not any(peak.blocks.prices):
        return
    most_kw = float(unit.import_kw.max()) - peak.free_kw
    above_kw = _priced_blocks(stage, unit.name, f"above_peak_{index}", peak.blocks, most_kw)
    means = {window[-1]: share / len(window) * sum(kw[t] for t in window) for window, share in peak.shares}
    stage.rule(f"demand_charge_{index}", unit.name, lambda t: means[t] <= peak.free_kw + above_kw, sorted(means))


def _charge_tiers(stage: Stage, unit: Grid, index: int, tiers: EnergyTiers, bought_kwh: Expression) -> None:
    most_kwh = float(unit.import_kw[tiers.steps].sum()) * stage.step_hours
    in_tiers_kwh = _priced_blocks(stage, unit.name, f"tier_{index}", tiers.blocks, most_kwh)
    stage.rule(f"energy_tiers_{index}", unit.name, lambda _: in_tiers_kwh == bought_kwh, [tiers.steps[-1]])


def _priced_blocks(stage: Stage, grid: str, name: str, blocks: Blocks, most: float) -> Expression:
    """An amount of up to `most` that pays for each block that it fills."""

    def single(label: str, upper: float, switches: ByStep | None = None) -> ByStep:
        uppers = [upper] + [0] * (len(stage.steps) - 1)  # a variable has a column for each step, and this needs one
        return stage.variable(f"{name}_{label}", grid, 0, uppers, binary=bool(switches), switches=switches)

    starts = [start for start in accumulate(blocks.widths, initial=0.0) if start < most] or [0.0]
    prices, widths = blocks.prices[: len(starts)], np.diff([*starts, max(most, 0.0)]).tolist()
    amounts = [single(str(block), width) for block, width in enumerate(widths)]
    stage.costs += [price * amount[0] for price, amount in zip(prices, amounts, strict=True)]
    if list(prices) != sorted(prices):  # a cheaper block must wait until the one before it is full
        for block in range(1, len(amounts)):
            reached = single(f"reached_{block}", 1, amounts[block])[0]
            stage.single_rule("block_order", grid, amounts[block][0] <= widths[block] * reached, 0)
            stage.single_rule("block_order", grid, amounts[block - 1][0] >= widths[block - 1] * reached, 0)
    return sum(amount[0] for amount in amounts)


def _price_sales(stage: Stage, unit: Grid, kw: ByStep, tiers: list[EnergyTiers], *, is_metered: bool) -> ByStep:
    """Gives the power sold. It may be left at zero where that changes no cost."""
    discount = np.where(unit.export_kw > 0, unit.price - unit.export_price, 0)
    if not discount.any() and not (is_metered and unit.export_kw.any()):
        return [0.0] * len(kw)
    sold = stage.variable("sold", unit.name, 0, unit.export_kw)
    stage.rule("sold", unit.name, lambda t: sold[t] >= -kw[t])
    stage.costs += [amount * stage.step_hours * sold[t] for t, amount in enumerate(discount.tolist())]
    # Only where a sale pays more than a purchase costs would the model want to do both at once.
    for each in tiers:
        discount[each.steps] += min(each.blocks.prices) * (unit.export_kw[each.steps] > 0)
    if tempting := np.flatnonzero(discount < 0).tolist():
        selling = stage.variable("selling", unit.name, 0, (discount < 0) * 1.0, binary=True, switches=sold)
        stage.rule("export_kw", unit.name, lambda t: sold[t] <= float(unit.export_kw[t]) * selling[t], tempting)
        stage.rule(
            "import_kw", unit.name, lambda t: kw[t] + sold[t] <= float(unit.import_kw[t]) * (1 - selling[t]), tempting
        )
    return sold
