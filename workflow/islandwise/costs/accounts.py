"""The cost of a dispatch, item by item (3.5 and section 3.3.3), and what it burns from each tank."""

from dataclasses import dataclass

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.fields import GRID
from islandwise.case.plan import Plan
from islandwise.case.units import KINDS, Battery, FlexibleLoad, Generator
from islandwise.case.windows import windows
from islandwise.costs.charges import energy_tiers, peaks
from islandwise.costs.wear import priced_wear_cost, wear_cost


@dataclass(frozen=True)
class Account:
    purchases: float
    sales: float
    demand_charges: float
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
        return self.purchases - self.sales + self.demand_charges + self.fuel + self.no_load + self.starts_and_stops

    @property
    def objective(self) -> float:
        return self.cost + self.priced_wear


def unserved_price(case: Case) -> float:
    """Flexible energy has no step of its own, so what is left unserved is charged the mean grid price."""
    return float(case.grid.price[: case.plan_steps].mean()) if case.grid else 0.0


def account(case: Case, dispatch: Plan) -> Account:
    hours = case.step_hours
    items = {item: 0.0 for kind in KINDS.values() for item in kind.declaration.cost_items}
    for unit in case.units:
        if unit.declaration.cost_items:
            for item, amount in unit.costs(dispatch.kw[unit.name], dispatch.state.get(unit.name), hours).items():
                items[item] += amount
    items["purchases"] += sum(tiers.cost(dispatch.kw[GRID], hours) for tiers in energy_tiers(case))
    worn = {unit.name: wear_cost(unit, dispatch.kw[unit.name], hours) for unit in case.all(Battery)}
    priced = [unit for unit in case.all(Battery) if unit.wear and unit.wear.priced]
    unserved_kwh = sum(
        window.least_kwh + float(dispatch.kw[unit.name][window.steps].sum()) * hours
        for unit in case.all(FlexibleLoad)
        for window in windows(case, unit)
    )
    return Account(
        **items,
        demand_charges=sum((peak.cost(dispatch.kw[GRID]) for peak in peaks(case)), 0.0),
        wear=sum(worn.values(), 0.0),
        wear_of_priced=sum((worn[unit.name] for unit in priced), 0.0),
        priced_wear=sum((priced_wear_cost(unit, dispatch.kw[unit.name], hours) for unit in priced), 0.0),
        unserved_flexible=max(0.0, round(unserved_kwh, 4)) * unserved_price(case),
    )


def litres_burnt(case: Case, dispatch: Plan) -> dict[str, Floats]:
    """By tank, in each step of a plan or of a response."""
    steps = max(map(len, dispatch.kw.values()), default=case.steps)
    litres = {name: np.zeros(steps) for name in case.tanks}
    for unit in case.all(Generator):
        if unit.tank:
            litres[unit.tank] += (
                unit.litres_per_hour(dispatch.kw[unit.name], dispatch.state[unit.name]) * case.step_hours
            )
    return litres
