"""What a solver answers, and the checks that every answer must pass before a study sees it.

No solver's word is taken for its accuracy. The residuals are worked out here, from the program.
All functions take the program as the solver had it, after scaling.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs.program import Arrays

Status = Literal[
    "optimal", "gap", "time_limit", "node_limit", "infeasible", "unbounded", "imprecise", "failed"
]
Ending = Literal["time_limit", "gap", "converged", "solver"]

NEAR = 30  # times the accuracy that a solver was asked for, which is still taken
MOST_RESIDUAL = NEAR * 1e-6  # of a row or a limit
MOST_DUAL_RESIDUAL = NEAR * 1e-7  # of a reduced cost
MOST_DUALITY_GAP = 1e-6  # of a vertex, as a share of the costs that it incurs
NARROW = 1e-9  # limits that are this close are one
ROUNDING = 1e-12  # of a sum, as a share of its terms' sizes

_ENDINGS: dict[Status, Ending] = {
    "optimal": "converged",
    "infeasible": "converged",
    "gap": "gap",
    "time_limit": "time_limit",
}


@dataclass(frozen=True, eq=False)
class Solved:
    """`x` is None without a solution, and `bound` without a proof.

    optimal, gap   `x` meets every row and limit, and `bound` is proved.
    node_limit     Branch and bound has used its nodes. Either may be missing.
    time_limit     Either may be missing. An interior point's `x` may still miss its rows.
    imprecise      The answer failed the checks. `x` is only a guess, and there is no `bound`.
    infeasible, unbounded, failed   There is neither.

    `duals` are by row, for a linear program: what one more unit on its side would add to the cost.
    """

    status: Status
    x: Floats | None = None
    bound: float | None = None
    duals: Floats | None = None

    @property
    def infeasible(self) -> bool:
        """Whether it is proved that there is no solution."""
        return self.status == "infeasible"

    @property
    def stopped(self) -> Ending:
        """Why the solver stopped, in the words of a result."""
        return _ENDINGS.get(self.status, "solver")


def cost_size(arrays: Arrays, x: Floats) -> float:
    """The sum of the sizes of the objective's terms, of which a gap is a share."""
    return float(np.abs(arrays.cost) @ np.abs(x))


def primal_residual(arrays: Arrays, x: Floats) -> float:
    """The most by which a row or a limit is missed, as a share of its terms if they are above 1."""
    if not np.isfinite(x).all():
        return np.inf
    beyond_limit = np.maximum(arrays.low - x, x - arrays.high) / np.maximum(np.abs(x), 1.0)
    activity = arrays.matrix @ x
    beyond_row = np.maximum(arrays.row_low - activity, activity - arrays.row_high)
    if beyond_row.max(initial=0.0) > MOST_RESIDUAL:
        beyond_row /= np.maximum(abs(arrays.matrix) @ np.abs(x), 1.0)
    return float(max(beyond_limit.max(initial=0.0), beyond_row.max(initial=0.0)))


def is_integer_solution(arrays: Arrays, x: Floats) -> bool:
    """Whether x meets every row and limit, and is an integer wherever it must be."""
    fraction = np.abs(x - x.round())[arrays.integer].max(initial=0.0)
    return bool(max(primal_residual(arrays, x), fraction) <= MOST_RESIDUAL)


def is_optimal_vertex(arrays: Arrays, x: Floats, duals: Floats) -> bool:
    """The Karush-Kuhn-Tucker conditions: x is feasible, and each multiplier's limit binds."""
    if primal_residual(arrays, x) > MOST_RESIDUAL:
        return False
    multipliers = np.concatenate((arrays.cost - duals @ arrays.matrix, duals))
    low = np.concatenate((arrays.low, arrays.row_low))
    high = np.concatenate((arrays.high, arrays.row_high))
    slack = np.concatenate((x, arrays.matrix @ x)) - np.where(multipliers > 0, low, high)
    tolerance = MOST_DUAL_RESIDUAL + ROUNDING * np.abs(duals).max(initial=0.0)
    counts = ~(np.abs(multipliers) <= tolerance)  # so that a NaN counts
    duality_gap = np.abs(multipliers[counts]) @ (np.abs(slack[counts]) - NARROW).clip(min=0)
    return bool(duality_gap <= MOST_DUALITY_GAP * max(cost_size(arrays, x), 1.0))


def signed_duals(arrays: Arrays, duals: Floats) -> Floats:
    """The duals, with 0 for any whose sign points to a side that its row does not have."""
    side = np.where(duals > 0, arrays.row_low, arrays.row_high)
    return np.where(np.isfinite(side), duals, 0.0)


def lagrangian(arrays: Arrays, duals: Floats) -> float:
    """A bound that any duals y prove, however they were found (weak duality).

    offset + y sides + the least of (cost - y matrix) x within the limits of x

    A reduced cost within the tolerance counts as 0 for a variable that has no limit on that side.
    """
    duals = signed_duals(arrays, duals)
    side = np.where(duals > 0, arrays.row_low, arrays.row_high)
    reduced = arrays.cost - duals @ arrays.matrix
    limit = np.where(reduced > 0, arrays.low, arrays.high)
    limit[np.isinf(limit) & (np.abs(reduced) <= MOST_DUAL_RESIDUAL)] = 0.0
    return float(arrays.offset + duals @ np.where(duals == 0, 0.0, side) + reduced @ limit)


def proves_infeasible(arrays: Arrays, ray: Floats) -> bool:
    """Farkas's lemma: without costs, a bound above 0 shows that there is no solution."""
    size = np.abs(ray).max(initial=0.0)
    if not 0 < size < np.inf:
        return False
    costless = arrays._replace(offset=0.0, cost=np.zeros_like(arrays.cost))
    return lagrangian(costless, ray / size) > NARROW


def checked_interior(
    arrays: Arrays, x: Floats, duals: Floats, tolerance: float, out_of_time: bool
) -> Solved:
    """An interior point's answer, whose cost may lie up to `tolerance` from its duals' bound."""
    if not (np.isfinite(x).all() and np.isfinite(duals).all()):
        return Solved("failed")
    duals = signed_duals(arrays, duals)
    bound = lagrangian(arrays, duals)
    duality_gap = abs(arrays.offset + arrays.cost @ x - bound)
    if duality_gap <= tolerance and primal_residual(arrays, x) <= MOST_RESIDUAL:
        return Solved("optimal", x, bound, duals)
    if out_of_time:
        return Solved("time_limit", x, bound if np.isfinite(bound) else None, duals)
    return Solved("imprecise", x, None, duals)
