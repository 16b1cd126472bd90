"""Battery wear as a cost of the plan.

A convex piecewise-linear stress curve is a sum of hinges, weight * max(0, depth - band). Under one hinge, the
rainflow half cycles add up to the least total movement of a path that stays within the band below the stored energy.
So the LP gives the rainflow cost of that curve exactly, half cycles included.
"""

from islandwise.case.units import Battery, Wear
from islandwise.costs.wear import hinges
from islandwise.model.stage import ByStep, Stage


def build(stage: Stage, unit: Battery, wear: Wear, stored_from_start: ByStep) -> None:
    for index, (depth, life_per_depth) in enumerate(hinges(wear)):
        moves = _moves(stage, unit, index, depth * unit.energy_kwh, stored_from_start)
        stage.costs += [wear.replacement_cost_per_kwh * life_per_depth / 2 * move for move in moves]


def _moves(stage: Stage, unit: Battery, index: int, band_kwh: float, stored: ByStep) -> ByStep:
    play = stage.variable(f"wear_play_{index}", unit.name, 0, band_kwh)
    first_play = stage.variable(f"wear_first_play_{index}", unit.name, 0, [band_kwh] + [0] * (len(play) - 1))[0]
    rise = stage.variable(f"wear_rise_{index}", unit.name)
    fall = stage.variable(f"wear_fall_{index}", unit.name)
    path = [level - slack for level, slack in zip(stored, [first_play, *play], strict=True)]
    stage.rule(f"wear_{index}", unit.name, lambda t: path[t + 1] - path[t] == rise[t] - fall[t])
    return rise + fall
