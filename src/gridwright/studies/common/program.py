"""Linear and integer programs, built from arrays of indices and solved by HiGHS.

The studies solve each program many times over, and a modelling layer would take longer to
translate it than HiGHS takes to solve it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridwright.arrays import Floats, Ints
from gridwright.search.progress import Stop

Term = tuple[ArrayLike, Ints]
"""Factors, and the variables that they multiply."""


@dataclass(frozen=True)
class Solved:
    """`x` is None without a solution, and `bound` without a proof."""

    x: Floats | None
    bound: float | None
    stopped: Stop
    infeasible: bool = False


class Program:
    """Minimises. Variables and rows are arrays of their numbers, and all arguments broadcast."""

    def __init__(self) -> None:
        self._columns: list[Floats] = [np.zeros((4, 0))]
        self._sides: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[Floats] = [np.zeros((3, 0))]

    def variables(
        self,
        shape: int | tuple[int, ...] = (),
        cost: ArrayLike = 0.0,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        whole: ArrayLike = False,
    ) -> Ints:
        """A block of variables."""
        return _append(self._columns, np.broadcast_arrays(np.empty(shape), cost, low, high, whole))

    def rows(self, *terms: Term, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        """One row for each element of the common shape of the terms and the limits."""
        shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
        rows = _append(self._sides, np.broadcast_arrays(np.empty(shape), low, high))
        for factors, variables in terms:
            self.put(rows, variables, factors)
        return rows

    def total(self, *terms: Term, low: float = -np.inf, high: float = np.inf) -> None:
        """One row for the sum of all elements."""
        row = self.rows(low=low, high=high)
        for factors, variables in terms:
            self.put(row, variables, factors)

    def put(self, rows: Ints, variables: Ints, factors: ArrayLike = 1.0) -> None:
        """Add terms to rows."""
        self._entries.append(_stacked(rows, variables, factors))

    @property
    def cost(self) -> Floats:
        """The objective's coefficients."""
        return np.asarray(np.hstack(self._columns)[0])

    def arrays(self) -> tuple[Floats, Floats, sparse.csc_array]:
        """Each variable's cost, low, high and whole; each row's low and high; and the matrix."""
        columns, sides = np.hstack(self._columns), np.hstack(self._sides)
        row, column, value = np.hstack(self._entries)
        places = row.astype(np.int32), column.astype(np.int32)
        matrix = sparse.csc_array((value, places), shape=(sides.shape[1], columns.shape[1]))
        matrix.eliminate_zeros()
        return columns, sides, matrix

    def solver(self) -> Any:
        """A silent HiGHS on one thread, which holds the program and can be changed and rerun."""
        import highspy

        (cost, low, high, whole), sides, matrix = self.arrays()
        model, highs = highspy.HighsLp(), highspy.Highs()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = cost, low, high
        model.row_lower_, model.row_upper_ = sides
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if (whole * (high > low)).any():
            model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in whole]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.passModel(model)
        return highs

    def solve(self, seconds: float, gap: float, only: Ints | None = None) -> Solved:
        """Once. With `only`, the objective is the sum of those variables."""
        highs, every = self.solver(), np.arange(len(self.cost))
        if only is not None:
            set_costs(highs, every, np.isin(every, only).astype(float))
        return run(highs, seconds, gap)


def run(highs: Any, seconds: float = np.inf, gap: float = 0.0) -> Solved:
    """The best solution that a solver reaches, and what it proves."""
    import highspy

    options = {"time_limit": max(seconds, 1e-3), "mip_rel_gap": gap, "mip_abs_gap": 1e-9}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.run()
    status = highs.getModelStatus()
    info = highs.getInfo()
    ends = highspy.HighsModelStatus
    if status in (ends.kInfeasible, ends.kUnboundedOrInfeasible):
        return Solved(None, None, "converged", infeasible=True)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if found else None
    integer = info.mip_node_count >= 0
    bound = info.mip_dual_bound if integer and np.isfinite(info.mip_dual_bound) else None
    if status != ends.kOptimal:
        return Solved(x, bound, "time_limit" if status == ends.kTimeLimit else "solver")
    if not integer:
        return Solved(x, info.objective_function_value, "converged")
    return Solved(x, bound, "gap" if info.mip_gap > 1e-6 else "converged")


def set_bounds(highs: Any, variables: Ints, low: ArrayLike, high: ArrayLike) -> None:
    """Give variables other limits. The next run starts from the last one's basis."""
    index, least, most = _stacked(variables, low, high)
    highs.changeColsBounds(len(index), index.astype(np.int32), least, most)


def set_costs(highs: Any, variables: Ints, cost: Floats) -> None:
    """Give variables other costs, of the same shape."""
    highs.changeColsCost(variables.size, variables.ravel().astype(np.int32), cost.ravel())


def _stacked(*arrays: ArrayLike) -> Floats:
    return np.array([array.ravel() for array in np.broadcast_arrays(*arrays)], dtype=float)


def _append(parts: list[Floats], arrays: tuple[Any, ...]) -> Ints:
    """Number a block that has the shape of the first array, and keep the other arrays."""
    first = sum(part.shape[1] for part in parts)
    parts.append(_stacked(*arrays[1:]))
    return np.arange(first, first + int(arrays[0].size), dtype=np.intp).reshape(arrays[0].shape)
