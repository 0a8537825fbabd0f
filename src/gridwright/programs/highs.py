"""Linear and integer programs by HiGHS, which starts each solve from the last one's basis."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridwright.arrays import Floats, Ints
from gridwright.programs import answers
from gridwright.programs.answers import Solved, Status
from gridwright.programs.linear import Linear, Variables
from gridwright.programs.program import Arrays, Program
from gridwright.programs.scaling import Scaling, cost_unit

CLOSED_GAP = 1e-6  # a smaller gap of an integer program is rounding
LEAST_SECONDS = 1e-3
ALL_NODES = 2**31 - 1  # HiGHS's own default
SAFE_COST = 1e6  # HiGHS's manual advises costs no larger than this
_DEFAULTS = {"output_flag": False, "threads": 1, "mip_abs_gap": 1e-9}


class Solver:
    """A silent HiGHS on one thread, which holds a program that can be changed and solved again.

    `options` are HiGHS's own. `cost` and `offset` are the objective as the program states it. Each
    change is also made to a copy of the program, against which the answers are checked.
    """

    def __init__(self, program: Program | Arrays, **options: object) -> None:
        import highspy

        if isinstance(program, Program):
            stated = program.arrays()
            self._scaling = Scaling.of(program, stated)
        else:
            stated = program
            self._scaling = Scaling.of_costs(stated)
        self.cost = stated.cost
        self.offset = stated.offset
        self._arrays = self._scaling.applied(stated)
        self._has_new_costs = False
        self._is_integer = stated.has_integers
        self._highs = highspy.Highs()
        self.set(**_DEFAULTS | options)
        self._highs.passModel(_model(self._arrays))

    @property
    def seconds_used(self) -> float:
        """By all solves so far."""
        return float(self._highs.getRunTime())

    def set(self, **options: object) -> None:
        """Change HiGHS's options."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def limit(self, variables: Variables, low: ArrayLike, high: ArrayLike) -> None:
        """Give variables other limits."""
        index, limits = _flat(variables.index, low, high)
        limits /= self._scaling.variables[index]
        self._arrays.low[index], self._arrays.high[index] = limits
        self._highs.changeColsBounds(len(index), index, *limits)

    def limit_rows(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        """Give rows other limits, for their terms in variables alone."""
        index, limits = _flat(rows, low, high)
        limits /= self._scaling.rows[index]
        self._arrays.row_low[index], self._arrays.row_high[index] = limits
        for row, least, most in zip(index.tolist(), *limits.tolist(), strict=True):
            self._highs.changeRowBounds(row, least, most)

    def set_factors(self, rows: Ints, variables: Variables, factors: ArrayLike) -> None:
        """Give each variable another factor in its row."""
        index, (columns, values) = _flat(rows, variables.index, factors)
        columns = columns.astype(np.int32)
        values *= self._scaling.variables[columns] / self._scaling.rows[index]
        for entry in zip(index.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)
            self._arrays = self._arrays._replace(matrix=_with_entry(self._arrays.matrix, *entry))

    def set_costs(self, variables: Variables, cost: ArrayLike) -> None:
        """Give variables other costs."""
        index, (costs,) = _flat(variables.index, cost)
        self._arrays.cost[index] = costs * self._scaling.variables[index] / self._scaling.cost
        self._has_new_costs = True

    def minimise(self, objective: Linear) -> None:
        """Put the sum of an expression's elements in the place of the whole objective."""
        size = len(self.cost)
        costs = np.bincount(objective.variable, objective.factor, size)
        self.set_costs(Variables(np.arange(size)), costs)
        self._arrays = self._arrays._replace(offset=objective.constant.sum() / self._scaling.cost)

    def start_from(self, x: Floats) -> None:
        """Give an integer program its first incumbent."""
        self._pass_new_costs()  # a change of the program would drop the incumbent
        every = np.arange(len(x), dtype=np.int32)
        self._highs.setSolution(len(x), every, x / self._scaling.variables)

    def solve(
        self,
        seconds: float = np.inf,
        gap: float = 0.0,
        cutoff: float = np.inf,
        nodes: int | None = None,
    ) -> Solved:
        """The best solution that is reached, and what is proved. `seconds` is for all solves.

        An integer program looks only for solutions that cost less than `cutoff`. It is
        `infeasible` if there is none. `nodes` limits its branch and bound, and unlike a limit
        in seconds gives the same answer on any machine.
        """
        self._pass_new_costs()
        self.set(time_limit=max(seconds, LEAST_SECONDS), mip_rel_gap=gap)
        self.set(mip_max_nodes=ALL_NODES if nodes is None else nodes)
        cutoff = cutoff if self._is_integer else np.inf
        solved = self._checked_run(cutoff)
        if solved.status in ("imprecise", "failed"):
            # The last basis may be singular under new factors, or the costs may be too far apart.
            self._highs.clearSolver()
            solved = self._checked_run(cutoff)
        if solved.status in ("imprecise", "failed"):
            self._divide_costs(max(np.abs(self._arrays.cost).max(initial=0.0) / SAFE_COST, 1.0))
            self._highs.clearSolver()
            solved = self._checked_run(cutoff)
            self._has_new_costs = True
        return self._scaling.undone(solved)

    def optimum(self, seconds: float = np.inf, gap: float = 0.0) -> Floats | None:
        """The solution, if the solver comes to its end."""
        solved = self.solve(seconds, gap)
        return solved.x if solved.status in ("optimal", "gap") else None

    def _pass_new_costs(self) -> None:
        if self._has_new_costs:
            self._divide_costs(cost_unit(self._arrays.cost))
            self._has_new_costs = False

    def _divide_costs(self, divisor: float) -> None:
        arrays = self._arrays
        self._arrays = arrays._replace(cost=arrays.cost / divisor, offset=arrays.offset / divisor)
        self._scaling = replace(self._scaling, cost=self._scaling.cost * divisor)
        self._pass_costs(self._arrays.cost)
        self._highs.changeObjectiveOffset(self._arrays.offset)

    def _pass_costs(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def _run(self) -> Any:
        """HiGHS's own status."""
        import highspy

        highs = self._highs
        has_failed = highs.run() == highspy.HighsStatus.kError
        if has_failed and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            self.set(threads=0)  # the caller's process has fixed HiGHS's threads already
            highs.run()
            self.set(threads=1)
        else:
            highs.resetGlobalScheduler(True)  # or the caller could never ask for more than ours
        return highs.getModelStatus()

    def _checked_run(self, cutoff: float) -> Solved:
        import highspy

        ends = highspy.HighsModelStatus
        self._highs.setOptionValue("objective_bound", cutoff / self._scaling.cost)
        status = self._run()
        if status == ends.kInfeasible:
            return Solved("infeasible")
        if status == ends.kUnbounded:
            return Solved("unbounded")
        if status == ends.kUnboundedOrInfeasible:
            return self._unbounded_or_infeasible()
        if status not in (ends.kOptimal, ends.kTimeLimit, ends.kSolutionLimit):
            return Solved("failed")

        info = self._highs.getInfo()
        solution = self._highs.getSolution()
        is_found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        x = np.array(solution.col_value) if is_found or status == ends.kOptimal else None
        if info.mip_node_count >= 0:
            limits: dict[Any, Status] = {
                ends.kTimeLimit: "time_limit",
                ends.kSolutionLimit: "node_limit",
            }
            return self._checked_integer(x, info, cutoff, limits.get(status))
        if x is None or status == ends.kTimeLimit:
            return Solved("time_limit", x)
        duals = np.array(solution.row_dual)
        if not answers.is_optimal_vertex(self._arrays, x, duals):
            return Solved("imprecise", x)
        return Solved("optimal", x, float(self._arrays.offset + self._arrays.cost @ x), duals)

    def _checked_integer(
        self, x: Floats | None, info: Any, cutoff: float, limit: Status | None
    ) -> Solved:
        """The solution is checked. The bound of branch and bound has no short proof to check."""
        if x is not None and not answers.is_integer_solution(self._arrays, x):
            return Solved("imprecise", x)
        proved = min(info.mip_dual_bound, cutoff / self._scaling.cost)
        bound = proved if np.isfinite(proved) else None
        if limit is not None:
            return Solved(limit, x, bound)
        return Solved("gap" if info.mip_gap > CLOSED_GAP else "optimal", x, bound)

    def _unbounded_or_infeasible(self) -> Solved:
        """Without costs a program cannot be unbounded, which tells the two apart."""
        import highspy

        ends = highspy.HighsModelStatus
        self._pass_costs(np.zeros_like(self._arrays.cost))
        status = self._run()
        self._pass_costs(self._arrays.cost)
        if status in (ends.kInfeasible, ends.kUnboundedOrInfeasible):
            return Solved("infeasible")
        if status == ends.kTimeLimit:
            return Solved("time_limit")
        return Solved("unbounded" if status == ends.kOptimal else "failed")


def _model(arrays: Arrays) -> Any:
    import highspy

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = arrays.matrix.shape
    model.offset_ = arrays.offset
    model.col_cost_ = arrays.cost
    model.col_lower_, model.col_upper_ = arrays.low, arrays.high
    model.row_lower_, model.row_upper_ = arrays.row_low, arrays.row_high
    model.a_matrix_.start_ = arrays.matrix.indptr
    model.a_matrix_.index_ = arrays.matrix.indices
    model.a_matrix_.value_ = arrays.matrix.data
    if arrays.has_integers:
        model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in arrays.integer]
    return model


def _with_entry(matrix: sparse.csc_array, row: int, column: int, value: float) -> sparse.csc_array:
    """The matrix with one entry set. It is changed in place if it has that entry already."""
    first, last = matrix.indptr[column : column + 2]
    rows = matrix.indices[first:last].tolist()
    if row in rows:
        matrix.data[first + rows.index(row)] = value
        return matrix
    starts = matrix.indptr.copy()
    starts[column + 1 :] += 1
    entries = np.insert(matrix.data, last, value), np.insert(matrix.indices, last, row), starts
    return sparse.csc_array(entries, matrix.shape)


def _flat(index: Ints, *values: ArrayLike) -> tuple[Any, Floats]:
    """Positions as HiGHS takes them, and a row of each kind of value for them."""
    positions, *spread = (array.ravel() for array in np.broadcast_arrays(index, *values))
    return positions.astype(np.int32), np.array(spread, dtype=float)
