"""Linear programs, written as arrays of indices and handed to HiGHS.

The study solves each of its programs many times over with other bounds, which CVXPY would have
to translate anew.
"""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridwright.arrays import Floats, Ints


class Program:
    """Variables and rows take the shape of their bounds, and `put` broadcasts."""

    def __init__(self) -> None:
        self._columns: list[Floats] = [np.zeros((4, 0))]
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[Floats] = [np.zeros((3, 0))]

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, whole: bool = False
    ) -> Ints:
        """New variables, as an array of their indices."""
        return _append(self._columns, lower, upper, cost, whole)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """New constraints, as an array of their indices."""
        return _append(self._rows, lower, upper)

    def put(self, rows: Ints, variables: Ints, coefficients: ArrayLike = 1.0) -> None:
        """Add terms to rows."""
        self._entries.append(_stacked(rows, variables, coefficients)[0])

    def at_most(self, limit: ArrayLike, *terms: tuple[Ints, ArrayLike]) -> None:
        """Rows in which a sum of variables times coefficients stays below a limit."""
        shape = np.broadcast_shapes(np.shape(limit), *(variables.shape for variables, _ in terms))
        rows = self.rows(np.full(shape, -np.inf), limit)
        for variables, coefficients in terms:
            self.put(rows, variables, coefficients)

    @property
    def cost(self) -> Floats:
        """The objective's coefficients."""
        return np.asarray(np.hstack(self._columns)[2])

    def solver(self) -> Any:
        """A silent HiGHS on one thread, which holds the program."""
        lower, upper, cost, whole = np.hstack(self._columns)
        least, most = np.hstack(self._rows)
        row, column, value = np.hstack(self._entries)
        places = (row.astype(np.int32), column.astype(np.int32))
        matrix = sparse.csc_array((value, places), shape=(len(least), len(cost)))
        matrix.eliminate_zeros()
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, lower, upper
        lp.row_lower_, lp.row_upper_ = least, most
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if whole.any():
            lp.integrality_ = [highspy.HighsVarType(int(kind)) for kind in whole]
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.passModel(lp)
        return highs


def set_bounds(highs: Any, variables: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
    """Give variables other bounds."""
    (index, least, most), _ = _stacked(variables, lower, upper)
    highs.changeColsBounds(len(index), index.astype(np.int32), least, most)


def set_costs(highs: Any, variables: Ints, cost: Floats) -> None:
    """Give variables other costs, of the same shape."""
    highs.changeColsCost(variables.size, variables.ravel().astype(np.int32), cost.ravel())


def _stacked(*arrays: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
    alike = np.broadcast_arrays(*arrays)
    return np.array([array.ravel() for array in alike], dtype=float), alike[0].shape


def _append(parts: list[Floats], *arrays: ArrayLike) -> Ints:
    first = sum(part.shape[1] for part in parts)
    values, shape = _stacked(*arrays)
    parts.append(values)
    return first + np.arange(values.shape[1]).reshape(shape)
