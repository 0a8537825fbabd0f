"""Cone programs and large linear ones, by Clarabel's interior point."""

import time
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.arrays import Floats
from gridwright.programs import answers
from gridwright.programs.answers import Solved
from gridwright.programs.linear import Variables
from gridwright.programs.program import Arrays, Program
from gridwright.programs.scaling import Scaling

LARGEST_COST = 1000.0  # Clarabel takes the fewest steps with costs up to about this
CONE_TOLERANCES = (1e-8, 1e-6)  # the second is for programs on which the first is out of reach
LARGEST_WEIGHT = 100.0  # of a difference, in a projection
MOST_PROJECTION_STEPS = 80


def solve_by_clarabel(arrays: Arrays, gap: float, seconds: float = np.inf) -> Solved:
    """The checked answer to a linear program.

    Iterative refinement doubles the time, so it is used only after an answer fails the checks.
    """
    deadline = time.monotonic() + seconds
    conic = _Conic(arrays)
    weight = float(np.abs(arrays.cost).max(initial=0.0)) / LARGEST_COST or 1.0
    for is_careful in (False, True):
        if is_careful:
            weight = min(weight, 1.0)
        found = conic.solve(
            arrays.cost / weight,
            time_limit=max(deadline - time.monotonic(), 0.0),
            tol_gap_rel=gap,
            tol_feas=1e-11 if is_careful else 1e-8,
            iterative_refinement_enable=is_careful,
            direct_solve_method="qdldl",
        )
        status = str(found.status)
        x = np.array(found.x)
        duals = weight * conic.row_duals(found)
        if "PrimalInfeasible" in status and answers.proves_infeasible(arrays, duals):
            return Solved("infeasible")
        if "DualInfeasible" in status and _is_ray(arrays, x):
            costless = arrays._replace(cost=np.zeros_like(arrays.cost))
            any_point = solve_by_clarabel(costless, gap, deadline - time.monotonic())
            return Solved("unbounded" if any_point.status == "optimal" else any_point.status)
        tolerance = answers.NEAR * gap * max(answers.cost_size(arrays, x), 1.0)
        solved = answers.checked_interior(arrays, x, duals, tolerance, status == "MaxTime")
        if solved.status in ("optimal", "time_limit"):
            break
    return solved


def _is_ray(arrays: Arrays, direction: Floats) -> bool:
    """Whether the cost falls for ever along a direction that no row or limit stops."""
    direction = direction / np.abs(direction).max()
    limits: dict[str, Any] = {
        name: np.where(np.isfinite(getattr(arrays, name)), 0.0, getattr(arrays, name))
        for name in ("low", "high", "row_low", "row_high")
    }
    is_free = answers.primal_residual(arrays._replace(**limits), direction) <= answers.MOST_RESIDUAL
    return is_free and bool(arrays.cost @ direction < 0)


def least_value(program: Program) -> float | None:
    """No more than a cone program's optimum: infinite if it is infeasible, None if unknown."""
    stated = program.arrays()
    variable_units, row_units = program.units()
    curvature = np.zeros(program.size)
    for variables, weights in program.squares:
        curvature[variables.index] += 2 * weights * variable_units[variables.index] ** 2
    largest = np.abs(np.append(stated.cost * variable_units, curvature)).max(initial=0.0)
    scaling = Scaling(variable_units, row_units, float(largest) or 1.0)
    arrays = scaling.applied(stated)
    conic = _Conic(arrays)
    for block in program.cones.values():
        factors = program.matrix([block]) @ sparse.diags_array(variable_units)
        conic.add_cones(factors, block.constant)
    curvature /= scaling.cost
    for tolerance in CONE_TOLERANCES:
        accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        found = conic.solve(arrays.cost, curvature, **accuracy)
        if str(found.status) == "PrimalInfeasible" and conic.is_certificate(found):
            return float("inf")
        if str(found.status) == "Solved":
            value = conic.dual_value(found, arrays.cost, curvature)
            if value is not None:
                # The duals meet their equations only to the solver's tolerance.
                margin = tolerance * max(abs(value), 1.0)
                return (arrays.offset + value - margin) * scaling.cost
    return None


def nearest(
    program: Program, variables: Variables, centre: Floats, scale: Floats, most: float
) -> Floats | None:
    """Of the solutions that cost at most `most`, the one whose `variables` are nearest to `centre`.

    This is the step of the level method. Each difference is multiplied by its `scale`. Integers
    are not enforced. None means that there is no such solution, or that none passed the checks.
    """
    stated = program.arrays()
    scaling = Scaling.of(program, stated)
    arrays = scaling.applied(stated)
    level = most / scaling.cost - arrays.offset
    level_unit = max(abs(level), np.abs(arrays.cost).max(initial=0.0)) / LARGEST_COST or 1.0
    arrays = arrays._replace(
        matrix=sparse.vstack((arrays.matrix, [arrays.cost / level_unit]), "csc"),
        row_low=np.append(arrays.row_low, -np.inf),
        row_high=np.append(arrays.row_high, level / level_unit),
    )
    units = scaling.variables[variables.index]
    weight = scale * units
    weight = (LARGEST_WEIGHT * weight / (weight.max(initial=0) or 1.0)) ** 2
    curvature, cost = np.zeros((2, program.size))
    curvature[variables.index] = weight
    cost[variables.index] = -weight * centre / units
    found = _Conic(arrays).solve(cost, curvature, max_iter=MOST_PROJECTION_STEPS)
    x = np.array(found.x)
    if (
        "Solved" in str(found.status)
        and answers.primal_residual(arrays, x) <= answers.MOST_RESIDUAL
    ):
        return np.asarray(x * scaling.variables)
    return None


class _Conic:
    """Clarabel's form: `sides` - `rows` x lies in a product of cones.

    Equalities come first, since as two inequalities they would leave the solver no interior.
    """

    def __init__(self, arrays: Arrays) -> None:
        import clarabel

        self._row_count = len(arrays.row_low)
        matrix = sparse.vstack((arrays.matrix, sparse.eye_array(len(arrays.cost))), "csr")
        low = np.append(arrays.row_low, arrays.low)
        high = np.append(arrays.row_high, arrays.high)
        equal = np.flatnonzero(low == high)
        upper = np.flatnonzero(np.isfinite(high) & (low != high))
        lower = np.flatnonzero(np.isfinite(low) & (low != high))
        self._origin = np.concatenate((equal, upper, lower))
        self._sign = np.repeat([1.0, -1.0], [len(equal) + len(upper), len(lower)])
        self.rows = sparse.vstack((matrix[equal], matrix[upper], -matrix[lower]))
        self.sides = np.concatenate((high[equal], high[upper], -low[lower]))
        self.cones = [
            clarabel.ZeroConeT(len(equal)),
            clarabel.NonnegativeConeT(len(upper) + len(lower)),
        ]

    def add_cones(self, factors: Any, constant: Floats) -> None:
        """Second-order cones, each along the last axis of `constant`, with its radius first."""
        import clarabel

        self.rows = sparse.vstack((self.rows, -factors))
        self.sides = np.append(self.sides, constant.ravel())
        self.cones += [clarabel.SecondOrderConeT(constant.shape[-1])] * constant[..., 0].size

    def solve(self, cost: Floats, curvature: Floats | None = None, **options: object) -> Any:
        """Clarabel's own answer for the least of cost x + curvature x² / 2."""
        import clarabel

        settings = clarabel.DefaultSettings()
        for name, value in {"verbose": False, "max_threads": 1, **options}.items():
            setattr(settings, name, value)
        diagonal = np.zeros_like(cost) if curvature is None else curvature
        squares = sparse.csc_matrix(sparse.diags_array(diagonal))
        squares.eliminate_zeros()
        rows = sparse.csc_matrix(self.rows)
        return clarabel.DefaultSolver(squares, cost, rows, self.sides, self.cones, settings).solve()

    def row_duals(self, found: Any) -> Floats:
        """The duals of the program's own rows."""
        signed = -self._sign * np.array(found.z)[: len(self._sign)]
        return np.bincount(self._origin, signed, self._row_count)[: self._row_count].astype(float)

    def dual_value(self, found: Any, cost: Floats, curvature: Floats) -> float | None:
        """The dual objective, if the duals z meet cost + curvature x + z rows = 0."""
        x, duals = np.array(found.x), np.array(found.z)
        gradient = cost + curvature * x
        terms = np.maximum(np.abs(gradient) + np.abs(duals) @ abs(self.rows), 1.0)
        if not (np.abs(gradient + duals @ self.rows) <= answers.MOST_RESIDUAL * terms).all():
            return None
        return float(-self.sides @ duals - curvature @ x**2 / 2)

    def is_certificate(self, found: Any) -> bool:
        """Whether duals z prove that there is no solution: z rows = 0, and z sides < 0."""
        duals = np.array(found.z)
        residual = np.abs(duals @ self.rows).max(initial=0.0)
        return bool(residual < -answers.MOST_RESIDUAL * (self.sides @ duals))
