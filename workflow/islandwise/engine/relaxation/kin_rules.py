"""The rows that stand for all the scenarios of a kin at once, whatever their number."""

from collections.abc import Iterable

from islandwise.case.outage import Scenario
from islandwise.engine.master import Master, Window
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
            known = len(self._master.blocks)
            self._master.add_capacity_rules(kin, compact=True)
            for block in list(self._master.blocks.values())[known:]:
                self._continue(block.window)
        return True

    def add_window(self, window: Window) -> bool:
        """False if its rules were there already."""
        if is_new := self._master.add(window):
            self._continue(window)
        return is_new

    def _continue(self, window: Window) -> None:
        scenario, start, _, compact = window
        has_kin = kin_of(scenario) not in self._waiting
        if self._shared_steps and has_kin and start == self._master.plan.case.first_redispatched(scenario):
            self._shared_steps.continue_from(self._master.blocks[scenario, start, compact])
