"""What can be taken out of a large program before a solver sees it, and put back after.

A row with one free variable, such as output <= capacity at a fixed capacity, becomes a limit on
that variable. Fixed variables go. Columns that are alike, as those of a plant's units are, are
solved as one, and share the answer by their size.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.arrays import Floats, Ints
from gridwright.programs.answers import NARROW, Solved
from gridwright.programs.program import Arrays


class Presolved:
    """`arrays` is what is left of a linear program whose variables all have limits."""

    def __init__(self, stated: Arrays) -> None:
        self._stated = stated
        rows = stated.matrix.tocsr()
        free_counts = (rows != 0) @ (stated.high > stated.low).astype(np.int32)
        self._tighten_limits(rows, np.flatnonzero(free_counts == 1))

        self._free = self._high - self._low > NARROW
        self._kept_rows = np.flatnonzero((free_counts > 1) & ((rows != 0) @ self._free))
        kept = rows[self._kept_rows]
        at_low = kept @ self._low
        columns = kept.tocsc()[:, self._free]
        cost = stated.cost[self._free]
        first, self._twin = _twins(columns, cost)
        self._span = (self._high - self._low)[self._free]
        self.arrays = Arrays(
            offset=float(stated.offset + stated.cost @ self._low),
            cost=cost[first],
            low=np.zeros(len(first)),
            high=np.bincount(self._twin, self._span).astype(float),
            integer=np.zeros(len(first), dtype=bool),
            matrix=columns[:, first],
            row_low=stated.row_low[self._kept_rows] - at_low,
            row_high=stated.row_high[self._kept_rows] - at_low,
        )

    def _tighten_limits(self, rows: sparse.csr_array, singletons: Ints) -> None:
        stated = self._stated
        free = stated.high > stated.low
        entries = sparse.coo_array(rows[singletons].multiply(free))
        entries.eliminate_zeros()
        self._row = singletons[entries.row]
        self._column = entries.col
        self._factor = entries.data
        fixed_part = (rows @ (stated.low * ~free))[self._row]
        sides = np.array([stated.row_low[self._row], stated.row_high[self._row]]) - fixed_part
        self._least, self._most = np.sort(sides / self._factor, axis=0)
        self._low, self._high = stated.low.copy(), stated.high.copy()
        np.maximum.at(self._low, self._column, self._least)
        np.minimum.at(self._high, self._column, self._most)

    def restored(self, solved: Solved) -> Solved:
        """An answer for `arrays`, as one for the program that was stated."""
        if solved.x is None or solved.duals is None:
            return replace(solved, x=None, duals=None)
        x = self._low.copy()
        x[self._free] += solved.x[self._twin] * (self._span / self.arrays.high[self._twin])
        duals = np.zeros(len(self._stated.row_low))
        duals[self._kept_rows] = solved.duals

        # What a limit is worth goes to the first row that set it.
        column = self._column
        reduced = (self._stated.cost - duals @ self._stated.matrix)[column]
        sets_low = self._least >= self._low[column]
        sets_high = self._most <= self._high[column]
        binding = np.flatnonzero(np.where(reduced > 0, sets_low, sets_high))
        binding = binding[np.unique(column[binding], return_index=True)[1]]
        duals[self._row[binding]] = reduced[binding] / self._factor[binding]
        return replace(solved, x=x, duals=duals)


def _twins(matrix: sparse.csc_array, cost: Floats) -> tuple[Ints, Ints]:
    """One column of each kind, and every column's kind. Random sums tell the kinds apart."""
    marks = np.random.default_rng(0).random(matrix.shape[0]) @ matrix + 1j * cost
    _, first, kind = np.unique(marks, return_index=True, return_inverse=True)
    if (matrix[:, first[kind]] != matrix).nnz:  # two sums met by chance
        first = kind = np.arange(len(cost))
    order = np.argsort(first)
    return first[order], np.argsort(order)[kind]
