"""The rows that stand for all the scenarios of a kin at once, whatever their number."""

from collections.abc import Iterable

from islandwise.case.outage import Scenario
from islandwise.engine.master import Master
from islandwise.engine.recourse.covering import kin_of
from islandwise.engine.relaxation.shared_steps import SharedSteps
from islandwise.model.stage import Tag

_FIRST_SIZE = 6_000  # kins times units times steps. Further kins wait until one of their scenarios is needed


class KinRules:
    def __init__(self, master: Master, scenarios: Iterable[Scenario], *, may_shed: bool) -> None:
        self._master = master
        self._shared_steps = None if may_shed else SharedSteps(master)
        self._waiting: dict[object, list[Scenario]] = {}
        for scenario in scenarios:
            self._waiting.setdefault(kin_of(scenario), []).append(scenario)
        case = master.plan.case
        for kin in list(self._waiting.values())[: 1 + _FIRST_SIZE // (len(case.units) * case.steps)]:
            self.add_kin_of(kin[0])

    def add_kin_of(self, scenario: Scenario) -> bool:
        """False if it was there already."""
        if (kin := self._waiting.pop(kin_of(scenario), None)) is None:
            return False
        if self._shared_steps:
            self._shared_steps.add(kin)
        # Shared steps do not know what a generator's output was the step before.
        if not self._shared_steps or self._master.response.rows_tagged(Tag.RAMP).any():
            self._master.add_capacity_rules(kin, compact=True)
        return True
