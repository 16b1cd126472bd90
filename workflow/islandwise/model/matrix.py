"""A sparse matrix with the few operations that the solvers need.

SciPy is not used because Pyomo answers its import by loading scipy.stats, which takes longer than most solves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from islandwise.case.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Matrix:
    """Entries in the order of their rows."""

    rows: Ints
    columns: Ints
    values: Floats
    height: int

    @classmethod
    def of(cls, rows: Ints, columns: Ints, values: Floats, height: int) -> "Matrix":
        """From entries in any order, adding those that share a place."""
        width = int(columns.max(initial=0)) + 1
        places = rows * width + columns
        order = places.argsort(kind="stable")
        places, sums = places[order], np.asarray(values, dtype=np.float64)[order]
        if (is_repeat := places[1:] == places[:-1]).any():
            firsts = np.flatnonzero(np.append(True, ~is_repeat))
            places, sums = places[firsts], np.add.reduceat(sums, firsts)
        places, sums = places[sums != 0], sums[sums != 0]
        return cls(places // width, places % width, sums, height)

    @classmethod
    def from_dense(cls, dense: Floats) -> "Matrix":
        rows, columns = np.nonzero(dense)
        return cls(rows, columns, dense[rows, columns], len(dense))

    @classmethod
    def stack(cls, parts: Sequence["Matrix"]) -> "Matrix":
        tops = np.cumsum([0, *(part.height for part in parts)])
        return cls(
            np.concatenate([part.rows + top for part, top in zip(parts, tops, strict=False)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.values for part in parts]),
            int(tops[-1]),
        )

    def __matmul__(self, vector: Floats) -> Floats:
        return np.bincount(self.rows, self.values * vector[self.columns], self.height).astype(np.float64)

    @cached_property
    def row_starts(self) -> Ints:
        return np.searchsorted(self.rows, np.arange(self.height + 1))

    def with_rows(self, kept: Flags) -> "Matrix":
        entries = kept[self.rows]
        new_row = np.cumsum(kept) - 1
        return Matrix(new_row[self.rows[entries]], self.columns[entries], self.values[entries], int(kept.sum()))

    def rows_at(self, rows: Ints) -> "Matrix":
        """In that order, with repeats."""
        places, entries = self._entries_of(rows)
        return Matrix(places, self.columns[entries], self.values[entries], len(rows))

    def _entries_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """For each entry of these rows: the row's place among them, and the entry's own."""
        starts = self.row_starts[rows]
        counts = self.row_starts[rows + 1] - starts
        places = np.arange(len(rows)).repeat(counts)
        return places, (starts + counts - counts.cumsum())[places] + np.arange(len(places))

    def zeroing(self, columns: Flags) -> "Matrix":
        kept = ~columns[self.columns]
        return Matrix(self.rows[kept], self.columns[kept], self.values[kept], self.height)

    def plus(self, rows: Ints, columns: Ints, values: Floats | float) -> "Matrix":
        values = np.append(self.values, np.broadcast_to(values, len(rows)))
        return Matrix.of(np.append(self.rows, rows), np.append(self.columns, columns), values, self.height)

    def with_columns(self, kept: Flags) -> "Matrix":
        entries = kept[self.columns]
        new_column = np.cumsum(kept) - 1
        return Matrix(self.rows[entries], new_column[self.columns[entries]], self.values[entries], self.height)

    def times(self, other: "Matrix") -> "Matrix":
        mine, theirs = other._entries_of(self.columns)
        return Matrix.of(self.rows[mine], other.columns[theirs], self.values[mine] * other.values[theirs], self.height)

    def dense(self, width: int) -> Floats:
        dense = np.zeros((self.height, width))
        dense[self.rows, self.columns] = self.values
        return dense
