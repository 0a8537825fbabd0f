"""An integer program over a cycle of many steps, solved a window at a time (relax and fix).

Each window has the steps before it as they were decided, its own steps integer, and a relaxed look
ahead. What lies beyond follows a guide: a solution of the linear relaxation, with its duals. A row
that reaches beyond the window may depart from the guide, at its dual give or take a margin. So
storage keeps its worth, and a year's quota is spent at the pace that the relaxation foresaw.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridwright.arrays import Flags, Floats, Ints
from gridwright.programs.highs import Solver
from gridwright.programs.linear import Variables
from gridwright.programs.program import Arrays
from gridwright.programs.scaling import cost_unit

MARGIN = 0.1  # of a dual, by which departing from the guide is dearer than the dual says
LONG_ROW = 100  # entries, above which a row is a total over many windows
LEEWAY = 0.1  # of what the guide puts into such a row later, which a window may take or leave
FRACTION = 1e-6
REMEMBERED = 2  # windows that were branched on
SIMILAR = 0.02  # fractions that are this close are rounded together
WITHOUT_HEURISTICS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
"""HiGHS's restarts and sub-programs cost more than they save on an easy program."""


class Guide(NamedTuple):
    """`has_row` marks the rows that the relaxation had. It may leave any out."""

    x: Floats
    duals: Floats
    has_row: Flags


class Indicators(NamedTuple):
    """Binaries that the other integers settle: each is 1 where `sign` x + `constant` is above 0."""

    columns: Ints
    sign: sparse.csr_array
    constant: Floats


@dataclass(frozen=True)
class Effort:
    """A window decides `kept` steps, and looks `ahead`.

    It stops within `allowance` of its bound, in money for each kept step, or after so many `nodes`.
    """

    kept: int
    ahead: int
    allowance: float
    nodes: int


class Windows:
    """`step` is each variable's. At -1 it belongs to no step, and is free in every window."""

    def __init__(self, arrays: Arrays, step: Ints, guide: Guide, indicators: Indicators) -> None:
        self._arrays = arrays
        self._rows = arrays.matrix.tocsr()
        self._step = np.where(arrays.high > arrays.low, step, -1)
        self._steps = int(step.max()) + 1
        self._guide = guide
        self._indicators = indicators
        self._sign_row = np.full(len(step), -1)
        self._sign_row[indicators.columns] = np.arange(len(indicators.columns))
        self._in_order = np.argsort(self._step, kind="stable")
        self._firsts = np.searchsorted(self._step[self._in_order], np.arange(self._steps + 1))
        self._is_timeless = (step < 0) & (arrays.high > arrays.low)
        self._x = guide.x.clip(arrays.low, arrays.high)
        self._is_open = self._step >= 0
        self._unused = 0.0
        self._left_open = [0.0] * REMEMBERED

    def solve(self, effort: Effort) -> Floats | None:
        """A solution. A window that has none is joined to the one before it."""
        starts, end = [0], effort.kept
        while starts[-1] < self._steps:
            if end + effort.ahead >= self._steps:
                end = self._steps  # the last window closes the cycle, so it is not left small
            if self._decide(starts[-1], end, effort):
                starts.append(end)
                end += effort.kept
            elif len(starts) > 1:
                starts.pop()
                undone = self._variables(np.arange(starts[-1], end))
                self._is_open[undone] = True
            elif end < self._steps:
                end += effort.kept
            else:
                return None
        return self._x

    def _variables(self, steps: Ints) -> Ints:
        spans = [self._in_order[self._firsts[n] : self._firsts[n + 1]] for n in steps]
        return np.concatenate([np.zeros(0, dtype=np.intp), *spans])

    def _decide(self, start: int, end: int, effort: Effort) -> bool:
        around = np.arange(end, min(end + effort.ahead, self._steps))
        if not start and end < self._steps:  # the first window also looks back, round the cycle
            around = np.union1d(around, np.arange(self._steps - effort.ahead, self._steps))
        kept = self._variables(np.arange(start, end))
        columns, window = self._window(kept, self._variables(around))
        x = self._solve_window(window, columns, effort.allowance * (end - start), effort.nodes)
        if x is None:
            return False
        is_decided = np.arange(len(columns)) < len(kept)
        is_decided |= self._is_timeless[columns]
        self._x[columns[is_decided]] = x[: len(columns)][is_decided]
        self._is_open[kept] = False
        return True

    def _window(self, kept: Ints, around: Ints) -> tuple[Ints, Arrays]:
        """A window's variables, and its program, which ends in the departures from the guide."""
        arrays, guide = self._arrays, self._guide
        timed = np.r_[kept, around]
        numbers = np.unique(arrays.matrix[:, timed].indices)
        is_beyond = self._is_open.copy()
        is_beyond[timed] = False
        reaches_beyond = abs(self._rows[numbers]) @ is_beyond > 0
        is_long = np.diff(self._rows.indptr)[numbers] > LONG_ROW
        follows_guide = guide.has_row[numbers] & (is_long | (guide.duals[numbers] != 0))
        is_used = ~reaches_beyond | follows_guide
        numbers, reaches_beyond, is_long = (
            numbers[is_used],
            reaches_beyond[is_used],
            is_long[is_used],
        )
        rows = self._rows[numbers]
        columns = np.r_[timed, np.unique(rows.indices[self._is_timeless[rows.indices]])]
        elsewhere = self._x.copy()
        elsewhere[columns] = 0.0
        fixed = rows @ elsewhere

        crossing = np.flatnonzero(reaches_beyond)
        later = abs(rows[crossing]) @ np.abs(elsewhere * is_beyond)
        leeway = np.where(is_long[crossing], LEEWAY * later, np.inf)
        dual = guide.duals[numbers[crossing]]
        departs = sparse.eye_array(len(numbers), format="csc")[:, crossing]
        margin = MARGIN * np.abs(dual)
        is_integer = np.zeros(len(columns) + 2 * len(crossing), dtype=bool)
        is_integer[: len(kept)] = arrays.integer[kept]
        return columns, Arrays(
            offset=0.0,
            cost=np.r_[arrays.cost[columns], margin + dual, margin - dual],
            low=np.r_[arrays.low[columns], 0 * dual, 0 * dual],
            high=np.r_[arrays.high[columns], leeway, leeway],
            integer=is_integer,
            matrix=sparse.hstack((rows[:, columns], departs, -departs), "csc"),
            row_low=arrays.row_low[numbers] - fixed,
            row_high=arrays.row_high[numbers] - fixed,
        )

    def _solve_window(
        self, window: Arrays, columns: Ints, allowance: float, nodes: int
    ) -> Floats | None:
        """By a dive; then among the integers next to the relaxation's (Berthold, 2014); then all.

        Each is tried only if the one before passes the allowance, with what earlier windows left.
        The gap that branching has lately left open is allowed too, as the relaxation's own.
        """
        linear = Solver(window._replace(integer=np.zeros_like(window.integer)))
        relaxed = linear.solve()
        if relaxed.x is None or relaxed.bound is None:
            return None
        integers = np.flatnonzero(window.integer)
        sign_row = self._sign_row[columns[integers]]
        counts, indicators = integers[sign_row < 0], integers[sign_row >= 0]
        signs = self._indicators.sign[sign_row[sign_row >= 0]]
        constants = self._indicators.constant[sign_row[sign_row >= 0]]

        def completed(x: Floats | None) -> Floats | None:
            """With the integers fixed, and the rest at its best."""
            if x is None:
                return None
            x = np.where(window.integer, x.round(), x)
            everything = self._x.copy()
            everything[columns] = x[: len(columns)]
            x[indicators] = signs @ everything + constants > FRACTION
            fixed = x[integers].clip(window.low[integers], window.high[integers])
            linear.limit(Variables(integers), fixed, fixed)
            return linear.optimum()

        def cost(x: Floats | None) -> float:
            return np.inf if x is None else float(window.cost @ x)

        best = completed(_dive(linear, window, counts, relaxed.x))
        self._unused += allowance + min(self._left_open[-REMEMBERED:])
        if cost(best) - relaxed.bound <= self._unused:
            self._unused -= cost(best) - relaxed.bound
            return best
        low, high, is_count = window.low.copy(), window.high.copy(), np.zeros_like(window.integer)
        low[counts] = np.floor(relaxed.x[counts] + FRACTION)
        high[counts] = np.ceil(relaxed.x[counts] - FRACTION)
        is_count[counts] = True
        near = window._replace(low=low, high=high, integer=is_count)
        nearest = _branch(near, allowance / 2, nodes) if near.has_integers else relaxed.x
        best = min(best, completed(nearest), key=cost)
        if cost(best) - relaxed.bound > self._unused:
            found = _branch(window, allowance, nodes, best)
            best = min(best, completed(found), found, key=cost)
            self._left_open += [cost(best) - relaxed.bound] * (best is not None)
        self._unused = max(self._unused - (cost(best) - relaxed.bound), 0.0)
        return best


def _dive(linear: Solver, window: Arrays, counts: Ints, x: Floats) -> Floats | None:
    """Round the relaxation a step at a time, and solve it again after each.

    All fractions above a half go up. With none, the greatest go the way that costs less. Similar
    fractions go together, since they are mostly one unit's run.
    """
    low, high = window.low.copy(), window.high.copy()
    while len(open_ := counts[np.abs(x[counts] - x[counts].round()) > FRACTION]):
        fraction = x[open_] % 1
        group = open_[fraction > min(fraction.max() - SIMILAR, 0.5)]
        trials = []
        for limits in ((np.ceil(x[group]), high[group]), (low[group], np.floor(x[group]))):
            linear.limit(Variables(group), *limits)
            if (found := linear.optimum()) is not None:
                trials.append((float(window.cost @ found), found, limits))
                if fraction.max() > 0.5:
                    break
        if not trials:
            return None
        _, x, (low[group], high[group]) = min(trials, key=lambda trial: trial[0])
        linear.limit(Variables(group), low[group], high[group])
    return x


def _branch(
    window: Arrays, allowance: float, nodes: int, start: Floats | None = None
) -> Floats | None:
    """Branch and bound. Its nodes are limited only once there is a solution."""
    solver = Solver(window, mip_abs_gap=allowance / cost_unit(window.cost), **WITHOUT_HEURISTICS)
    if start is not None:
        solver.start_from(start)
    solved = solver.solve(nodes=nodes)
    if solved.x is None and not solved.infeasible:
        solved = Solver(window, mip_max_improving_sols=1).solve()
    return solved.x
