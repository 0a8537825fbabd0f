"""A primal-dual interior point for large linear programs whose variables all have limits.

A year of dispatch is a long chain of small hours. Simplex takes time that grows with the square of
its length, where the normal equations stay sparse, and their factors grow only as the chain does.
The method is Mehrotra's (1992), with the centrality correctors of Gondzio (1996).
"""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridwright.arrays import Floats
from gridwright.programs import answers
from gridwright.programs.answers import Solved
from gridwright.programs.program import Arrays

RESIDUAL = 1e-6  # by which a row may be missed
MOST_STEPS = 300
MOST_CORRECTORS = 2
MOST_REFINEMENTS = 2
TO_THE_BOUNDARY = 0.9  # staying well inside takes fewer steps than the usual 0.9995
LONG_STEP = 0.7  # a step of this length needs no corrector
CORRECTOR_AIM = 0.3  # how much longer a corrector tries to make the step
CORRECTOR_GAIN = 1.05  # the least gain in length for which a corrector is kept
CENTRAL = 10.0  # complementary products within this factor of their target are left alone
# A longer column stays outside the normal equations, which it would fill. A capacity limits every
# hour, and an island's inertia stands in the cuts of every trip.
MOST_ENTRIES = 30
SHIFT = 1e-15  # of their diagonal, since rows may depend on each other
# A variable far from both its limits would outweigh the others by more than a double can hold, and
# the rows would stay unmet. So each step is damped (Altman and Gondzio, 1999).
DAMPING = 1e-4  # of the objective's size for each variable
# An optimum of 0 has no relative gap. So the objective counts as no less than this share of what
# the mean variable can cost.
LEAST_OBJECTIVE = 0.01
# Rounding has taken over when an error is this many times the least so far. It has also done so
# when the least is within this many times the target, and has stopped falling.
ROUNDING_FACTOR = 1e3
STALLED_STEPS = 5
STALLED_SHARE = 0.9
FARKAS_MARGIN = 1e-9  # of the duals' size, by which a proof of infeasibility must hold

_SIGNS = np.array([[1.0], [-1.0]])  # how the distances to the two limits change with x


def solve_by_barrier(arrays: Arrays, gap: float, seconds: float = np.inf) -> Solved:
    """The checked answer. Each variable is put between 0 and 1, and each row gets a slack."""
    span = arrays.high - arrays.low
    if not np.isfinite(span).all():
        raise ValueError("the barrier method needs finite limits on every variable")
    deadline = time.monotonic() + seconds
    matrix = sparse.csc_array(arrays.matrix @ sparse.diags_array(span))
    at_low = arrays.matrix @ arrays.low
    least = np.maximum(arrays.row_low - at_low, matrix.minimum(0).sum(axis=1))
    most = np.minimum(arrays.row_high - at_low, matrix.maximum(0).sum(axis=1))
    ranged = np.flatnonzero(most - least > answers.NARROW)
    slacks = sparse.diags_array(least - most, format="csc")[:, ranged]
    matrix = sparse.hstack((matrix, slacks), "csc")
    cost = np.append(arrays.cost * span, np.zeros(len(ranged)))
    if (least > most + answers.MOST_RESIDUAL).any():
        return Solved("infeasible")

    shares, duals = barrier(cost, matrix, least, gap, deadline)
    # A side that the variables' own limits imply is worth nothing.
    is_implied = np.where(
        duals > 0, least > arrays.row_low - at_low, most < arrays.row_high - at_low
    )
    duals[is_implied] = 0.0
    if answers.proves_infeasible(arrays, duals):
        return Solved("infeasible")
    x = arrays.low + shares[: len(span)] * span
    tolerance = answers.NEAR * gap * max(abs(float(cost @ shares)), _least_objective(cost))
    return answers.checked_interior(arrays, x, duals, tolerance, time.monotonic() > deadline)


def _least_objective(cost: Floats) -> float:
    return LEAST_OBJECTIVE * float(np.abs(cost).mean()) or 1.0


class _Step(NamedTuple):
    """Changes of x, of the duals and of the limits' multipliers, and how far each side can go."""

    x: Floats
    duals: Floats
    multipliers: Floats
    primal_length: float
    dual_length: float


def barrier(
    cost: Floats, matrix: sparse.csc_array, sides: Floats, gap: float, deadline: float = np.inf
) -> tuple[Floats, Floats]:
    """The least `cost` x with `matrix` x = `sides` and x from 0 to 1, and its duals.

    This is the best point that was reached, and is not yet checked. No step begins after the
    `deadline`, which is by `time.monotonic`.
    """
    norms = np.sqrt(matrix.power(2).sum(axis=1))
    norms[norms == 0] = 1.0
    newton = _Newton(sparse.csc_array(sparse.diags_array(1 / norms) @ matrix))
    sides = sides / norms
    least_objective = _least_objective(cost)

    # The distances to both limits, and the multipliers of both, are (2, variable).
    distances = np.full((2, len(cost)), 0.5)
    multipliers = np.maximum([cost, -cost], 0.0) + (np.abs(cost).mean() or 1.0)
    duals = np.zeros(len(sides))
    best_x, best_duals = distances[0].copy(), duals
    errors: list[float] = []
    for _ in range(MOST_STEPS):
        x = distances[0]
        missing = sides - newton.rows @ x
        priced = newton.columns @ duals
        if sides @ duals - np.maximum(priced, 0.0).sum() > FARKAS_MARGIN * np.abs(duals).sum():
            return x, duals / norms
        reduced = cost - priced
        value = cost @ x
        bound = sides @ duals + np.minimum(reduced, 0.0).sum()
        error = max(
            abs(value - bound) / (gap * max(abs(value), least_objective)),
            np.abs(missing * norms).max() / RESIDUAL,
        )
        if error < min(errors, default=np.inf):
            best_x, best_duals = x.copy(), duals
        errors.append(error)
        if error <= 1 or _has_stalled(errors) or time.monotonic() > deadline:
            break
        damping = DAMPING * abs(value) / len(cost)
        newton.factorise(1 / ((multipliers / distances).sum(axis=0) + damping))
        step = _next_step(newton, distances, multipliers, missing, reduced, RESIDUAL / norms)
        distances += _SIGNS * (step.primal_length * step.x)
        multipliers += step.dual_length * step.multipliers
        duals = duals + step.dual_length * step.duals
    return best_x.clip(0, 1), best_duals / norms


def _has_stalled(errors: list[float]) -> bool:
    """Whether further steps would only stir the rounding. An error of 1 is the target."""
    least = min(errors)
    if not np.isfinite(errors[-1]):
        return True
    if least > ROUNDING_FACTOR:
        return False
    if errors[-1] > ROUNDING_FACTOR * least:
        return True
    return len(errors) > STALLED_STEPS and least > STALLED_SHARE * errors[-STALLED_STEPS]


def _next_step(
    newton: "_Newton",
    distances: Floats,
    multipliers: Floats,
    missing: Floats,
    reduced: Floats,
    row_tolerance: Floats,
) -> _Step:
    """Mehrotra's predictor and corrector, then Gondzio's correctors, then refinement."""
    inverse = 1 / distances
    ratio = multipliers * inverse * _SIGNS

    def limited(x: Floats, duals: Floats, aim: Floats) -> _Step:
        """`aim` is what the limits' multipliers would change by if x stood still."""
        change = aim - ratio * x
        primal = max(-(x * inverse[0]).min(), (x * inverse[1]).max(), TO_THE_BOUNDARY)
        dual = max(-(change / multipliers).min(), TO_THE_BOUNDARY)
        return _Step(x, duals, change, TO_THE_BOUNDARY / primal, TO_THE_BOUNDARY / dual)

    def products(step: _Step, further: float) -> Floats:
        """Each distance times its multiplier, after a step that is so much longer."""
        moved = distances + _SIGNS * (min(step.primal_length + further, 1) * step.x)
        moved *= multipliers + min(step.dual_length + further, 1) * step.multipliers
        return np.asarray(moved)

    step = limited(*newton.solve(-reduced, missing), -multipliers)
    mean = np.vdot(distances, multipliers) / distances.size
    target = mean * (products(step, 0.0).mean() / mean) ** 3
    aim = (target - step.multipliers * (_SIGNS * step.x)) * inverse
    x, duals = newton.solve(aim[0] - aim[1] - reduced, missing)
    aim -= multipliers
    step = limited(x, duals, aim)

    for _ in range(MOST_CORRECTORS):
        if min(step.primal_length, step.dual_length) > LONG_STEP:
            break
        far = products(step, CORRECTOR_AIM)
        central = far.clip(target / CENTRAL, CENTRAL * target)
        correction = np.maximum(central - far, -CENTRAL * target) * inverse
        x, duals = newton.solve(correction[0] - correction[1], 0.0)
        corrected_aim = aim + correction
        tried = limited(step.x + x, step.duals + duals, corrected_aim)
        lengths = step.primal_length + step.dual_length
        if tried.primal_length + tried.dual_length < CORRECTOR_GAIN * lengths:
            break
        step, aim = tried, corrected_aim

    for _ in range(MOST_REFINEMENTS):
        left = missing - newton.rows @ step.x
        if (np.abs(left) < np.maximum(row_tolerance, np.abs(missing).max() / 10)).all():
            break
        x, duals = newton.solve(np.zeros_like(reduced), left)
        step = limited(step.x + x, step.duals + duals, aim)
    return step


class _Newton:
    """Newton's equations by A D Aᵀ, for changing D. Its pattern is ordered and analysed once.

    A column that runs through all the hours, as a capacity does, would fill it. Such columns B stay
    outside, as the border of the quasi-definite matrix [[A D Aᵀ, B], [Bᵀ, -1/D]] (Vanderbei, 1995).
    """

    def __init__(self, matrix: sparse.csc_array) -> None:
        matrix.sort_indices()
        self.rows, self.columns = matrix.tocsr(), matrix.T
        size, counts = matrix.shape[0], np.diff(matrix.indptr)
        self._long = np.flatnonzero(counts > MOST_ENTRIES)
        self._terms, places = _products(matrix, counts <= MOST_ENTRIES)
        border = sparse.vstack((matrix[:, self._long], sparse.eye_array(len(self._long))), "csc")
        border.sort_indices()
        starts = np.searchsorted(places, np.arange(size + 1) * size)
        starts = np.append(starts, len(places) + border.indptr[1:])
        entries = np.append(0.0 * places, border.data), np.append(places % size, border.indices)
        self._upper = sparse.csc_matrix((*entries, starts), (len(starts) - 1,) * 2)
        self._diagonal, self._corner = np.split(starts[1:] - 1, [size])
        self._factors: Any = None

    def factorise(self, weight: Floats) -> None:
        """For the diagonal of D."""
        import qdldl

        data, self._weight = self._upper.data, weight
        data[: self._terms.shape[0]] = self._terms @ weight
        data[self._diagonal] = data[self._diagonal] * (1 + SHIFT) + 1e-30
        data[self._corner], weight[self._long] = -1 / weight[self._long], 0.0
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper, upper=True)
        else:
            self._factors.update(self._upper, upper=True)

    def solve(self, pull: Floats, missing: Floats | float) -> tuple[Floats, Floats]:
        """The changes of x and of the duals, with A x = `missing` and x = D (`pull` + Aᵀ duals)."""
        sides = np.append(missing - self.rows @ (self._weight * pull), -pull[self._long])
        duals, long = np.split(self._factors.solve(sides), [len(self._diagonal)])
        x = self._weight * (pull + self.columns @ duals)
        x[self._long] = long
        return x, duals


def _products(matrix: sparse.csc_array, kept: Any) -> tuple[sparse.csc_array, Any]:
    """What each kept column adds to the upper triangle of A Aᵀ, and its entries' flat places."""
    size, counts = matrix.shape[0], np.diff(matrix.indptr) * kept
    own = matrix[:, np.flatnonzero(kept)]
    # Each entry pairs with itself, and with those above it in its column.
    above = np.arange(own.nnz) - own.indptr[:-1].repeat(counts[kept]) + 1
    second = np.arange(own.nnz).repeat(above)
    first = second - (np.arange(len(second)) - (above.cumsum() - above)[second])
    keys = own.indices[second].astype(np.int64) * size + own.indices[first]
    places, entry = np.unique(np.append(keys, np.arange(size) * (size + 1)), return_inverse=True)
    starts = np.append(0, (counts * (counts + 1) // 2).cumsum()).astype(np.int32)
    entries = own.data[first] * own.data[second], entry[: len(keys)].astype(np.int32), starts
    return sparse.csc_array(entries, (len(places), len(counts))), places
