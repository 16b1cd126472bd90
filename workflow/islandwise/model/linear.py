"""Pyomo's linear expressions as rows of a matrix. Its own reader, made for any expression, takes five times as long."""

from collections.abc import Iterable, Mapping
from operator import mul

import numpy as np
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.relational_expr import EqualityExpression
from pyomo.repn.standard_repn import generate_standard_repn

from islandwise.case.arrays import Floats
from islandwise.model.matrix import Matrix
from islandwise.model.stage import Expression, Variable

ColumnOf = Mapping[int, int]  # by the variable's id
_NUMBERS = (int, float, np.number)


def linear_rows(sums: Iterable[Iterable[Expression]], column_of: ColumnOf) -> Matrix:
    """A row for each sum of terms, less its constant."""
    rows = _Rows(column_of)
    for terms in sums:
        rows.add(terms, 1.0)
        rows.end()
    return rows.matrix()


def linear_rules(relations: Iterable[Expression], column_of: ColumnOf) -> tuple[Matrix, Floats, Floats]:
    """A row for each relation, and its lower and upper bounds."""
    rows, lower, upper = _Rows(column_of), [], []
    for relation in relations:
        left, right = relation.args
        sign = -1.0 if isinstance(left, _NUMBERS) else 1.0
        side = -rows.add((left,), sign) - rows.add((right,), -sign)
        rows.end()
        is_equality = type(relation) is EqualityExpression
        lower.append(side if is_equality or sign < 0 else -np.inf)
        upper.append(side if is_equality or sign > 0 else np.inf)
    return rows.matrix(), np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)


class _Rows:
    def __init__(self, column_of: ColumnOf) -> None:
        self._column_of, self._starts = column_of, [0]
        self._columns: list[int] = []
        self._factors: list[float] = []

    def add(self, terms: Iterable[Expression], factor: float) -> float:
        """To the present row. Gives their constant."""
        constant = 0.0
        for term in terms:
            kind = type(term)
            if kind is Variable:
                self._columns.append(self._column_of[id(term)])
                self._factors.append(factor)
            elif kind is numeric_expr.MonomialTermExpression:
                coefficient, variable = term.args
                self._columns.append(self._column_of[id(variable)])
                self._factors.append(factor * coefficient)
            elif kind is numeric_expr.LinearExpression or kind is numeric_expr.SumExpression:
                constant += self.add(term.args, factor)
            elif isinstance(term, _NUMBERS):
                constant += factor * term
            elif kind is numeric_expr.NegationExpression:
                constant += self.add(term.args, -factor)
            elif kind is numeric_expr.ProductExpression and isinstance(term.args[0], _NUMBERS):
                constant += self.add(term.args[1:], factor * term.args[0])
            else:
                found = generate_standard_repn(term, quadratic=False)
                assert found.is_linear()
                constant += self.add([found.constant, *map(mul, found.linear_coefs, found.linear_vars)], factor)
        return constant

    def end(self) -> None:
        self._starts.append(len(self._columns))

    def matrix(self) -> Matrix:
        height = len(self._starts) - 1
        rows = np.repeat(np.arange(height), np.diff(self._starts))
        return Matrix.of(
            rows, np.array(self._columns, dtype=np.int64), np.array(self._factors, dtype=np.float64), height
        )
