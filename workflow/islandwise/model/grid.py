"""The main grid (3.8) and ties: two-way flows that an outage can cut."""

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.units import DemandCharge, Grid, Tie
from islandwise.model.stage import ByStep, Stage, Tag


def build_tie(stage: Stage, unit: Tie) -> ByStep:
    limit_kw = np.full(len(stage.steps), stage.reach.tie_kw(unit))
    return _flow(stage, unit.name, limit_kw, limit_kw)


def build(stage: Stage, unit: Grid) -> ByStep:
    import_kw, export_kw = stage.reach.grid_kw(unit)
    unit = unit.model_copy(update={"import_kw": import_kw, "export_kw": export_kw})
    kw = _flow(stage, unit.name, unit.import_kw, unit.export_kw)
    if stage.priced:
        stage.costs += [price * stage.step_hours * kw[t] for t, price in enumerate(unit.price.tolist())]
        _price_sales(stage, unit, kw)
    if not stage.is_response:
        for index, charge in enumerate(unit.demand_charges.values()):
            _charge_demand(stage, unit.name, index, charge, kw)
    return kw


def _flow(stage: Stage, name: str, forward_kw: Floats, back_kw: Floats) -> ByStep:
    kw = stage.variable("kw", name, -back_kw, forward_kw, tag=Tag.POWER)
    if healthy := stage.healthy(name):
        stage.rule("lost_forward", name, lambda t: kw[t] <= float(forward_kw[t]) * healthy[t])
        stage.rule("lost_back", name, lambda t: kw[t] >= -float(back_kw[t]) * healthy[t])
    return kw


def _charge_demand(stage: Stage, grid: str, index: int, charge: DemandCharge, kw: ByStep) -> None:
    only_first = [np.inf] + [0] * (len(kw) - 1)  # a variable has a column for each step, and this needs one
    above_kw = stage.variable(f"above_peak_{index}", grid, 0, only_first)[0]
    counted = np.flatnonzero(charge.during).tolist()
    stage.rule(f"demand_charge_{index}", grid, lambda t: kw[t] <= charge.peak_so_far_kw + above_kw, counted)
    stage.costs.append(charge.price_per_kw * above_kw)


def _price_sales(stage: Stage, unit: Grid, kw: ByStep) -> None:
    discount = np.where(unit.export_kw > 0, unit.price - unit.export_price, 0)
    if not discount.any():
        return
    sold = stage.variable("sold", unit.name, 0, unit.export_kw)
    stage.rule("sold", unit.name, lambda t: sold[t] >= -kw[t])
    stage.costs += [amount * stage.step_hours * sold[t] for t, amount in enumerate(discount.tolist())]
    # Only where a sale pays more than a purchase costs would the model want to do both at once.
    if tempting := np.flatnonzero(discount < 0).tolist():
        selling = stage.variable("selling", unit.name, 0, (discount < 0) * 1.0, binary=True, switches=sold)
        stage.rule("export_kw", unit.name, lambda t: sold[t] <= float(unit.export_kw[t]) * selling[t], tempting)
        stage.rule(
            "import_kw", unit.name, lambda t: kw[t] + sold[t] <= float(unit.import_kw[t]) * (1 - selling[t]), tempting
        )
