"""A linear program built from blocks of variables and rows.

The reference method solves dozens of small programs, each of which a modelling layer would take
longer to translate than HiGHS takes to solve.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridwright.arrays import Floats, Ints
from gridwright.search.progress import Stop

Term = tuple[ArrayLike, Ints]


@dataclass(frozen=True)
class Solved:
    """`x` is None without a solution, and `bound` without a proof."""

    x: Floats | None
    bound: float | None
    stopped: Stop
    infeasible: bool = False


class Program:
    """Minimises. Variables are arrays of column numbers, and broadcast with their factors."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._entries: list[tuple[Any, Any, Any]] = []
        self._sides: list[Floats] = []
        self._width = self._height = 0

    def variables(
        self,
        shape: int | tuple[int, ...],
        cost: ArrayLike = 0.0,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        whole: ArrayLike = False,
    ) -> Ints:
        """A block of variables."""
        parts = [np.broadcast_to(part, shape).ravel() for part in (cost, low, high, whole)]
        self._columns.append(np.array(parts, dtype=float))
        self._width += len(parts[0])
        return np.arange(self._width - len(parts[0]), self._width).reshape(shape)

    def rows(self, *terms: Term, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> None:
        """One row for each element of the terms' common shape."""
        shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
        self._add(np.arange(int(np.prod(shape))).reshape(shape), terms, low, high)

    def total(self, *terms: Term, low: float = -np.inf, high: float = np.inf) -> None:
        """One row for the sum of all elements."""
        self._add(np.array(0), terms, low, high)

    def _add(self, rows: Ints, terms: tuple[Term, ...], low: ArrayLike, high: ArrayLike) -> None:
        for factor, columns in terms:
            values, at, where = np.broadcast_arrays(factor, self._height + rows, columns)
            self._entries.append((values.ravel(), at.ravel(), where.ravel()))
        self._sides.append(np.array([np.broadcast_to(s, rows.shape).ravel() for s in (low, high)]))
        self._height += rows.size

    def _matrix(self) -> sparse.csc_array:
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (self._height, self._width), float)
        matrix.eliminate_zeros()
        return matrix

    def solve(self, seconds: float, gap: float, only: Ints | None = None) -> Solved:
        """By HiGHS. With `only`, the objective is the sum of those variables."""
        import highspy

        cost, low, high, whole = np.hstack(self._columns)
        matrix, model, highs = self._matrix(), highspy.HighsLp(), highspy.Highs()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = cost if only is None else 1.0 * np.isin(np.arange(len(cost)), only)
        model.col_lower_, model.col_upper_ = low, high
        model.row_lower_, model.row_upper_ = np.hstack(self._sides)
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if integer := bool((whole * (high > low)).any()):
            model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in whole]
        options = {"output_flag": False, "threads": 1, "time_limit": seconds, "mip_rel_gap": gap}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        highs.run()
        status, info, kinds = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
        x = np.array(highs.getSolution().col_value) if info.primal_solution_status == 2 else None
        if status == kinds.kOptimal:
            bound = info.mip_dual_bound if integer else info.objective_function_value
            return Solved(x, bound, "gap" if integer and info.mip_gap > 1e-6 else "converged")
        if status == kinds.kTimeLimit:
            return Solved(x, info.mip_dual_bound if integer else None, "time_limit")
        infeasible = status in (kinds.kInfeasible, kinds.kUnboundedOrInfeasible)
        return Solved(None, None, "converged" if infeasible else "solver", infeasible)

    def solve_large(self, seconds: float) -> Solved:
        """By Clarabel's interior point, for a year: simplex steps through its hours one by one.

        The bound is the Lagrangian of the solver's multipliers over the variables' box, so it
        holds however early the solver stops. Every variable needs finite limits.
        """
        import clarabel

        cost, low, high, _ = np.hstack(self._columns)
        (below, above), matrix = np.hstack(self._sides), self._matrix().tocsr()
        equal = below == above
        upper, lower = np.isfinite(above) & ~equal, np.isfinite(below) & ~equal
        rows = sparse.vstack((matrix[equal], matrix[upper], -matrix[lower]))
        sides = np.concatenate((above[equal], above[upper], -below[lower]))
        box, count = sparse.eye_array(len(cost)), int(equal.sum())
        options = clarabel.DefaultSettings()
        options.verbose, options.time_limit, options.max_threads = False, seconds, 1
        options.tol_gap_rel, options.iterative_refinement_enable = 1e-5, False
        options.direct_solve_method = "qdldl"
        cones = [
            clarabel.ZeroConeT(count),
            clarabel.NonnegativeConeT(len(sides) - count + 2 * len(cost)),
        ]
        weight = np.abs(cost).max() / 1000 or 1.0
        found = clarabel.DefaultSolver(
            sparse.csc_matrix((len(cost),) * 2),
            cost / weight,
            sparse.csc_matrix(sparse.vstack((rows, box, -box))),
            np.concatenate((sides, high, -low)),
            cones,
            options,
        ).solve()
        multipliers = weight * np.array(found.z[: len(sides)])
        multipliers[count:] = multipliers[count:].clip(min=0)

        def lagrangian(objective: Floats) -> float:
            reduced = objective + rows.T @ multipliers
            return float(np.minimum(reduced * low, reduced * high).sum() - sides @ multipliers)

        status = str(found.status)
        if "Infeasible" in status:
            return Solved(None, None, "converged", lagrangian(0 * cost) > 0)
        stopped: Stop = (
            "time_limit" if status == "MaxTime" else "converged" if "Solved" in status else "solver"
        )
        x, bound = np.array(found.x), lagrangian(cost)
        return (
            Solved(x, bound, stopped)
            if np.isfinite(bound + x.sum())
            else Solved(None, None, "solver")
        )
