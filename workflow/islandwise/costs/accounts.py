"""The cost of a dispatch, item by item (3.5 and section 3.3.3)."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.case import Case
from islandwise.case.plan import Plan
from islandwise.case.units import Battery, FlexibleLoad, Generator
from islandwise.costs.wear import priced_wear_cost, wear_cost


@dataclass(frozen=True)
class Account:
    purchases: float
    sales: float
    fuel: float
    no_load: float
    starts_and_stops: float
    wear: float  # by rainflow, of every battery with `wear`
    wear_of_priced: float  # by rainflow, of those with `priced`
    priced_wear: float  # of the same, by the piecewise-linear curve
    unserved_flexible: float  # zero for a plan

    @property
    def cost(self) -> float:
        """The operating cost."""
        return self.purchases - self.sales + self.fuel + self.no_load + self.starts_and_stops

    @property
    def objective(self) -> float:
        return self.cost + self.priced_wear


def unserved_price(case: Case) -> float:
    """Flexible energy has no step of its own, so what is left unserved is charged the mean grid price."""
    return float(case.grid.price.mean()) if case.grid else 0.0


def account(case: Case, dispatch: Plan) -> Account:
    hours = case.step_hours
    purchases = sales = fuel = no_load = switching = 0.0
    if grid := case.grid:
        purchases = float(np.maximum(dispatch.kw[grid.name], 0) @ grid.price) * hours
        sales = float(np.maximum(-dispatch.kw[grid.name], 0) @ grid.export_price) * hours
    for generator in case.all(Generator):
        on = dispatch.state[generator.name]
        changes = np.diff(on, prepend=on[0] if generator.initial_kw is None else generator.initial_kw > 0)
        fuel += float(dispatch.kw[generator.name] @ generator.cost_per_kwh) * hours
        no_load += float(on.sum()) * generator.no_load_cost_per_h * hours
        switching += int((changes > 0).sum()) * generator.start_cost + int((changes < 0).sum()) * generator.stop_cost
    worn = {unit.name: wear_cost(unit, dispatch.kw[unit.name], hours) for unit in case.all(Battery)}
    priced = [unit for unit in case.all(Battery) if unit.wear and unit.wear.priced]
    unserved_kwh = sum(unit.energy_kwh + float(dispatch.kw[unit.name].sum()) * hours for unit in case.all(FlexibleLoad))
    return Account(
        purchases=purchases,
        sales=sales,
        fuel=fuel,
        no_load=no_load,
        starts_and_stops=switching,
        wear=sum(worn.values(), 0.0),
        wear_of_priced=sum((worn[unit.name] for unit in priced), 0.0),
        priced_wear=sum((priced_wear_cost(unit, dispatch.kw[unit.name], hours) for unit in priced), 0.0),
        unserved_flexible=max(0.0, round(unserved_kwh, 4)) * unserved_price(case),
    )
