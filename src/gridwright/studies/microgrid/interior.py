"""A large linear program by Clarabel's interior point, with a bound that is proved apart."""

import numpy as np
from scipy import sparse

from gridwright.arrays import Floats
from gridwright.search.progress import Stop
from gridwright.studies.common.program import Program, Solved


def solve_large(program: Program, seconds: float) -> Solved:
    """Simplex would step through a year's hours one by one.

    The bound is the Lagrangian of the solver's multipliers over the variables' box, so it
    holds however early the solver stops. Every variable needs finite limits.
    """
    import clarabel

    (cost, low, high, _), (below, above), matrix = program.arrays()
    matrix = matrix.tocsr()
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
        Solved(x, bound, stopped) if np.isfinite(bound + x.sum()) else Solved(None, None, "solver")
    )
