"""What a unit uses up when it gives more than its set-point: stored energy, outage fuel, or a tank."""

from abc import ABC, abstractmethod

import numpy as np

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.feeder import Term
from islandwise.case.outage import Scenario
from islandwise.case.plan import Plan, held_kwh
from islandwise.case.units import Battery, Generator
from islandwise.costs.accounts import litres_burnt


class Store(ABC):
    """A scenario of None means the plan."""

    name: str
    per_kwh: dict[str, float]  # by unit
    violation = "former_kwh"  # the kind of finding when it runs out
    outage_steps_only = False

    @abstractmethod
    def spare(self, dispatch: Plan, scenario: Scenario | None) -> Floats:
        """What the set-points leave of it, before step 1 and after each step. Infinite where it sets no limit."""

    @abstractmethod
    def spare_in_model(self, step: int, scenario: Scenario | None) -> tuple[list[Term], float]:
        """The same after one step, as a sum of the model's variables and a constant."""


class StoredEnergy(Store):
    def __init__(self, case: Case, battery: Battery) -> None:
        self.name, self.per_kwh = battery.name, {battery.name: 1.0}
        self._case, self._battery = case, battery

    def _floor_kwh(self, scenario: Scenario | None) -> Floats:
        """Before step 1 and after each step."""
        if scenario is None:
            return self._battery.plan_floor_kwh(self._case.steps)
        return np.full(scenario.steps + 1, self._battery.outage_floor_kwh(self._case.first_redispatched(scenario)))

    def spare(self, dispatch: Plan, scenario: Scenario | None) -> Floats:
        return held_kwh(self._battery, dispatch, self._case.step_hours) - self._floor_kwh(scenario)

    def spare_in_model(self, step: int, scenario: Scenario | None) -> tuple[list[Term], float]:
        return [Term("stored", self.name, step, 1.0)], -float(self._floor_kwh(scenario)[step + 1])


class OutageFuel(Store):
    outage_steps_only = True

    def __init__(self, case: Case, name: str, fuel_kwh: float) -> None:
        self.name, self.per_kwh = name, {name: 1.0}
        self._hours, self._fuel_kwh = case.step_hours, fuel_kwh

    def spare(self, dispatch: Plan, scenario: Scenario | None) -> Floats:
        kw = dispatch.kw[self.name]
        if scenario is None:
            return np.full(len(kw) + 1, np.inf)
        return self._fuel_kwh - np.append(0, np.cumsum(kw * scenario.out)) * self._hours

    def spare_in_model(self, step: int, scenario: Scenario | None) -> tuple[list[Term], float]:
        return [Term("outage_kw", self.name, each, -self._hours) for each in range(step + 1)], self._fuel_kwh


class TankFuel(Store):
    violation = "former_litres"

    def __init__(self, case: Case, name: str) -> None:
        self.name, self._case, self._litres = name, case, case.tanks[name].litres
        self.per_kwh = {unit.name: unit.litres_per_kwh or 0.0 for unit in case.all(Generator) if unit.tank == name}

    def spare(self, dispatch: Plan, scenario: Scenario | None) -> Floats:
        litres = self._litres - np.append(0, np.cumsum(litres_burnt(self._case, dispatch)[self.name]))
        if scenario:
            litres[scenario.outage_end + 1 :] = np.inf  # it has to last through the last outage step
        return litres

    def spare_in_model(self, step: int, scenario: Scenario | None) -> tuple[list[Term], float]:
        return [Term("burnt", self.name, step, -1.0)], self._litres


def stores_of(case: Case) -> tuple[Store, ...]:
    fuels_kwh = {unit.name: unit.outage_fuel_kwh for unit in case.all(Generator)}
    return (
        *(StoredEnergy(case, battery) for battery in case.all(Battery)),
        *(OutageFuel(case, name, kwh) for name, kwh in fuels_kwh.items() if kwh is not None),
        *(TankFuel(case, name) for name in case.tanks),
    )
