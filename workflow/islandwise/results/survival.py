"""The chance of lasting a grid outage when machines fail, as plain data and in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from islandwise.case.case import Case
from islandwise.case.tolerances import DECIMALS
from islandwise.case.units import Load, Renewable
from islandwise.results.outcome import Part, Table
from islandwise.results.times import TimeWords, scale_words
from islandwise.verify.survival.chances import CONFIDENCE, Chances
from islandwise.verify.survival.rule import Rule
from islandwise.verify.survival.targets import NOISE, Outages, Reached

SURVIVAL = "survival"
RULE_WORDS = {
    Rule.ALL_RUNNING: "every generator is started and kept running, and keeps the batteries full",
    Rule.AS_NEEDED: "only the generators that the load needs are run, and they keep the batteries full",
    Rule.CYCLE_CHARGING: "a generator starts when the batteries cannot carry the load, and runs until they are full",
    Rule.BATTERIES_FIRST: "a generator runs only while the batteries cannot carry the load, and does not charge them",
}


@dataclass(frozen=True)
class Lever:
    """A change to the site, and the chance that the worst start would then have."""

    text: str
    probability: float


@dataclass(frozen=True, eq=False)
class Survival(Part):
    case: Case
    outages: Outages
    chances: Chances
    rule: Rule
    reached: Sequence[Reached]
    levers: Sequence[Lever] = ()

    @property
    def worst(self) -> int:
        """The start, from 0."""
        return int(self.chances.at_ends.estimate.round(12).argmin())

    @property
    def best(self) -> int:
        """Of the starts that the data let be followed longest."""
        lengths = np.array(self.outages.lengths)
        return int(np.where(lengths == lengths.max(), self.chances.at_ends.estimate.round(12), -1).argmax())

    @property
    def clause(self) -> str:
        """Of the worst start. Where it is sampled, the low end of its interval."""
        hours, low = self.outages.lengths[self.worst] * self.case.step_hours, self.chances.at_ends.low[self.worst]
        figure = "at least " * bool(self.chances.samples) + percent(low)
        return f"the chance of lasting {hours:g} h without the grid is {figure} from the worst start"

    @property
    def method(self) -> str:
        samples = self.chances.samples
        how = f"from {samples:,} samples of each start, with a {CONFIDENCE:.1%} interval" if samples else "exact"
        return f"The chance is {how}, under this rule: {RULE_WORDS[self.rule]}. {self._on_forecasts}"

    @property
    def _on_forecasts(self) -> str:
        units = [unit for unit in self.case.units if isinstance(unit, Load | Renewable)]
        if any(unit.margin_kw.any() for unit in units):
            return "It includes forecast error as the margins on load and PV, but not the days that pass them."
        return "It takes load and PV as given, with no forecast error."

    def summary(self) -> Mapping[str, Any]:
        ends, hours = self.chances.at_ends, self.case.step_hours

        def of_start(start: int) -> dict[str, float]:
            length = {"step": start + 1, "hours": self.outages.lengths[start] * hours}
            return length | {"probability": rounded_down(ends.estimate[start]), "low": rounded_down(ends.low[start])}

        figures = {
            "worst": of_start(self.worst),
            "best": of_start(self.best),
            "rule": self.rule.value,
            "samples": self.chances.samples,
            "method": self.method,
            "levers": [{"text": each.text, "probability": rounded_down(each.probability)} for each in self.levers],
            "missed": [
                {"step": each.start + 1, "hours": each.steps * hours, "lose": list(each.contingency.lose)}
                | {"survival": each.target, "probability": rounded_down(each.chance)}
                for each in self.reached
                if each.lack
            ],
        }
        return {SURVIVAL: figures}

    def tables(self) -> Mapping[str, Table]:
        found, hours = self.chances, self.case.step_hours
        columns = {"probability": found.estimate} | ({"low": found.low, "high": found.high} if found.samples else {})
        rows = [
            (start + 1, (step + 1) * hours, *(rounded_down(column[start, step]) for column in columns.values()))
            for start, length in enumerate(self.outages.lengths)
            for step in range(length)
        ]
        return {SURVIVAL: Table(("step", "hours", *columns), rows)}


def rounded_down(chance: float, decimals: int = DECIMALS) -> float:
    return float(math.floor((chance + NOISE) * 10**decimals) / 10**decimals)


def percent(chance: float) -> str:
    """Never rounded up, and with two figures of the risk: 91.4%, 99.971%."""
    risk = max(1 - chance, 10.0**-DECIMALS)
    return f"{100 * rounded_down(chance, min(DECIMALS, max(3, math.ceil(-math.log10(risk)) + 1))):g}%"


def missed_words(case: Case, missed: Sequence[Reached]) -> str:
    """Of the start that misses its target by most."""
    worst, more = missed[0], len(missed) - 1
    start = TimeWords(case.horizon).at(worst.start)
    lose, load_scale, pv_scale = worst.contingency
    outage = f"{worst.steps * case.step_hours:g} h without {' and '.join(lose) or 'any loss'}"
    others = f", and {more:,} more start{'s miss' if more > 1 else ' misses'}" * bool(more)
    below = f"{percent(worst.chance)}, below the {100 * worst.target:g}% asked"
    return f"its chance of lasting {outage}{scale_words(load_scale, pv_scale)} from {start} is {below}{others}"
