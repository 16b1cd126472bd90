"""The batteries' rules for stored energy, summed for each step in kWh that reach the bus."""

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.model.compiled import CompiledStage
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Tag


def storage_rows(stage: CompiledStage) -> Flags:
    return stage.rows_tagged(Tag.STORAGE) & (stage.row_lower == stage.row_upper)


class EnergyBalance:
    """Of the batteries that are not `lost`. `stored` and `draws` have a row for each step, over the stage's columns."""

    def __init__(self, stage: CompiledStage, lost: tuple[str, ...]) -> None:
        rows = np.flatnonzero(storage_rows(stage))
        rows = rows[np.array([stage.row_labels[row][1] not in lost for row in rows], dtype=bool)]
        is_stored, steps = stage.tagged(Tag.STORAGE), stage.row_step[rows]
        rules = stage.matrix.rows_at(rows)
        flows = rules.zeroing(is_stored)
        now = is_stored[rules.columns] & (stage.column_step[rules.columns] == steps[rules.rows])
        # A row's largest factor is that of discharging: the step's length over the efficiency.
        largest = np.zeros(len(rows))
        np.maximum.at(largest, flows.rows, np.abs(flows.values))
        efficiency = stage.case.step_hours / largest
        weights = efficiency / rules.values[now]
        self.has_batteries = len(rows) > 0
        self.draws = Matrix.of(steps[flows.rows], flows.columns, flows.values * weights[flows.rows], stage.case.steps)
        self.stored = Matrix.of(steps, rules.columns[now], efficiency, stage.case.steps)
        self.initial_kwh = float(weights @ stage.row_lower[rows])
        self.least_kwh: Floats = self.stored @ stage.lower
        self.most_kwh: Floats = self.stored @ stage.upper
