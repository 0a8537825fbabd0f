"""Linear programs that share a few variables: each with those held fixed, or all together.

Either way each subproblem leaves a Benders cut. The cut is not the solver's claim. It is the
Lagrangian of the duals over the variables' limits, worked out here, which holds for any duals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from gridwright.arrays import Floats, Ints
from gridwright.errors import GridwrightError
from gridwright.programs.answers import Solved, lagrangian, signed_duals
from gridwright.programs.linear import Variables
from gridwright.programs.program import Arrays, Program
from gridwright.programs.scaling import Scaling, cost_unit
from gridwright.programs.solving import solve_by_size

_NO_VARIABLES = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Optimum:
    """No solution costs less than `intercept`, plus `subgradient` times the shared variables.

    `duals` are by row: what one more unit on its side would add to the cost. Unless it is
    `precise`, the cut still holds, but `x` may miss its rows and `value` is only a guess.
    """

    x: Floats
    value: float
    intercept: float
    subgradient: Floats
    duals: Floats
    precise: bool


def solve_fixed(
    program: Program,
    fixed: Variables | None = None,
    values: Floats | float = 0.0,
    gap: float = 1e-8,
    simplex_rows: int = 4000,
) -> Optimum:
    """For a program that has a solution at any `values`, and finite limits on each variable.

    Simplex, which is exact but slower, takes those with up to `simplex_rows` after presolve.
    Integer variables are relaxed.
    """
    arrays = program.arrays()
    held = _NO_VARIABLES if fixed is None else fixed.index
    arrays.low[held] = values
    arrays.high[held] = values
    scaling = Scaling.of(program, arrays)
    solved = scaling.undone(solve_by_size(scaling.applied(arrays), gap, simplex_rows))
    x, duals = _solution(solved)
    return _with_cut(arrays, held, x, duals, solved.status == "optimal")


def solve_together(
    master: Program,
    parts: Sequence[tuple[Program, Variables, Variables]],
    gap: float,
    seconds: float = np.inf,
) -> tuple[Floats, float, list[Optimum]]:
    """The master's solution, a bound on the sum of all costs, and each subproblem's optimum there.

    A subproblem comes with its copies of shared variables, and the master's that they stand for.
    The bound is the sum of the cuts at its least, so it holds even if the optima are not precise.
    """
    programs = [master, *(program for program, _, _ in parts)]
    each = [program.arrays() for program in programs]
    firsts = np.cumsum([0, *(program.size for program in programs)])
    places = [np.arange(first, last) for first, last in pairwise(firsts)]
    for arrays, place, (_, own, shared) in zip(each[1:], places[1:], parts, strict=True):
        place[own.index] = shared.index
        arrays.high[own.index] = arrays.low[own.index]
    joint = _joined(each, places)
    variable_units, row_units = map(np.concatenate, zip(*map(Program.units, programs), strict=True))
    scaling = Scaling(variable_units, row_units, cost_unit(joint.cost * variable_units))
    joint = scaling.applied(joint)
    solved = solve_by_size(joint, gap, 0, seconds)
    bound = lagrangian(joint, _solution(solved)[1]) * scaling.cost
    x, duals = _solution(scaling.undone(solved))
    own_duals = np.split(duals, np.cumsum([len(arrays.row_low) for arrays in each]))
    optima = [
        _with_cut(each[n], own.index, x[places[n]], own_duals[n], solved.status == "optimal")
        for n, (_, own, _) in enumerate(parts, start=1)
    ]
    return x[: master.size], bound, optima


def _joined(each: Sequence[Arrays], places: Sequence[Ints]) -> Arrays:
    """One program of all rows, in which each program's variables stand at its `places`."""
    size = sum(map(len, places))
    cost = np.zeros(size)
    blocks = []
    for arrays, place in zip(each, places, strict=True):
        np.add.at(cost, place, arrays.cost)
        rows = arrays.matrix.tocsr()
        entries = rows.data, place[rows.indices], rows.indptr
        blocks.append(sparse.csr_array(entries, (rows.shape[0], size)))
    names = ("low", "high", "integer", "row_low", "row_high")
    stacked = {name: np.concatenate([getattr(arrays, name) for arrays in each]) for name in names}
    offset = sum(arrays.offset for arrays in each)
    return Arrays(offset, cost, matrix=sparse.vstack(blocks, "csc"), **stacked)


def _solution(solved: Solved) -> tuple[Floats, Floats]:
    if solved.x is None or solved.duals is None:
        raise GridwrightError("no solver could dispatch these hours; look for extreme numbers")
    return solved.x, solved.duals


def _with_cut(arrays: Arrays, shared: Ints, x: Floats, duals: Floats, precise: bool) -> Optimum:
    duals = signed_duals(arrays, duals)
    low, high = arrays.low.copy(), arrays.high.copy()
    low[shared] = 0.0
    high[shared] = 0.0
    return Optimum(
        x=x,
        value=float(arrays.offset + arrays.cost @ x),
        intercept=lagrangian(arrays._replace(low=low, high=high), duals),
        subgradient=(arrays.cost - duals @ arrays.matrix)[shared],
        duals=duals,
        precise=precise,
    )
