"""One call for all solvers: the program is scaled, solved and checked."""

import time
from collections.abc import Sequence
from typing import Literal

import numpy as np

from gridwright.programs import answers
from gridwright.programs.answers import Solved
from gridwright.programs.barrier import solve_by_barrier
from gridwright.programs.highs import Solver
from gridwright.programs.interior import solve_by_clarabel
from gridwright.programs.presolve import Presolved
from gridwright.programs.program import Arrays, Program
from gridwright.programs.scaling import Scaling

Name = Literal["highs", "clarabel", "barrier"]

FINEST_GAP = 1e-9  # an interior point cannot be asked for a gap of 0
MOST_SIMPLEX_ROWS = 30_000  # beyond this, simplex is too slow even as a last resort


def solve(
    program: Program, using: Name = "highs", *, seconds: float = np.inf, gap: float = 0.0
) -> Solved:
    """A linear program by any solver, or an integer one by HiGHS.

    The barrier needs finite limits on every variable.
    """
    if using == "highs":
        return Solver(program).solve(seconds, gap)
    stated = program.arrays()
    if stated.has_integers:
        raise ValueError(f"{using} cannot solve an integer program")
    scaling = Scaling.of(program, stated)
    return scaling.undone(_first_sound_answer(scaling.applied(stated), [using], gap, seconds))


def solve_by_size(arrays: Arrays, gap: float, simplex_rows: int, seconds: float = np.inf) -> Solved:
    """A scaled linear program with finite limits, by the solver that suits its size.

    Simplex, which is exact, takes up to `simplex_rows` after presolve, and the barrier the rest.
    Where an answer fails the checks, another solver is tried.
    """
    presolved = Presolved(arrays)
    rows = len(presolved.arrays.row_low)
    solvers: list[Name] = ["barrier", "clarabel"]
    if rows <= simplex_rows:
        solvers = ["highs", "barrier"]
    elif rows <= MOST_SIMPLEX_ROWS:
        solvers = ["barrier", "highs"]
    solved = presolved.restored(_first_sound_answer(presolved.arrays, solvers, gap, seconds))
    if solved.status != "optimal" or solved.x is None:
        return solved
    if answers.primal_residual(arrays, solved.x) > answers.MOST_RESIDUAL:
        return Solved("imprecise", solved.x, None, solved.duals)  # in a row that presolve took out
    return solved


def _first_sound_answer(
    arrays: Arrays, solvers: Sequence[Name], gap: float, seconds: float
) -> Solved:
    """If no solver's answer passes the checks, this is the first guess that any of them made."""
    if not len(arrays.row_low) and np.isfinite(arrays.high - arrays.low).all():
        x = np.where(arrays.cost < 0, arrays.high, arrays.low)
        return Solved("optimal", x, float(arrays.offset + arrays.cost @ x), np.zeros(0))
    deadline = time.monotonic() + seconds
    guess = Solved("failed")
    for name in solvers:
        left = deadline - time.monotonic()
        if name == "highs":
            solved = Solver(arrays).solve(left)
        elif name == "clarabel":
            solved = solve_by_clarabel(arrays, max(gap, FINEST_GAP), left)
        else:
            solved = solve_by_barrier(arrays, max(gap, FINEST_GAP), left)
        if solved.status == "time_limit" and solved.duals is None and guess.duals is not None:
            break
        if solved.status not in ("imprecise", "failed"):
            return solved
        if guess.duals is None:
            guess = solved
    return guess
