"""Few true evaluations, guided by radial basis functions (Regis and Shoemaker, 2013)."""

from dataclasses import replace

import numpy as np

from gridwright.arrays import Floats
from gridwright.search.problem import Outcome, Population, Problem, Run
from gridwright.search.settings import SearchSettings

EVALUATIONS = 1000
BATCH = 16
CANDIDATES = 320
FITTED = 120  # points, beyond those that the linear tail needs
WIDEST, NARROWEST = 0.3, 0.003


def surrogate(problem: Problem, settings: SearchSettings, rng: np.random.Generator) -> Outcome:
    """Perturb the best member in many ways, and evaluate only those that the model likes most.

    As in DYCORS, fewer variables are perturbed as the budget is spent, and the step grows after a
    success and shrinks after a failure. When it is too small to matter, the search starts afresh.
    """
    run = Run(replace(problem, evaluations=min(problem.evaluations, EVALUATIONS)), settings, rng)
    first = max(min(2 * run.size + 2, run.progress.budget // 5), BATCH)
    known, step = run.first_population(first), WIDEST
    while not run.progress.done:
        known = known[known.ranking()[: FITTED + run.size]]
        share = min(20 / run.size, 1.0) * (1 - run.progress.share) ** 2
        moved = rng.random((CANDIDATES, run.size)) < share
        moved[np.arange(CANDIDATES), rng.integers(run.size, size=CANDIDATES)] = True
        radius = step * rng.uniform(0.2, 2.0, (CANDIDATES, 1))
        trials = (known.position[0] + moved * radius * rng.standard_normal(moved.shape)).clip(0, 1)
        # One winner from each group of candidates is more varied than the overall best few.
        winners = _predict(known, trials).reshape(BATCH, -1).argmin(axis=1)
        tried = run.evaluate(trials.reshape(BATCH, -1, run.size)[np.arange(BATCH), winners])
        known = known + tried
        step = min(step * (1.3 if known.ranking()[0] else 0.7), WIDEST)
        if step < NARROWEST:
            known, step = run.first_population(first), WIDEST
    return run.outcome()


def _predict(ranked: Population, trials: Floats) -> Floats:
    """A cubic model with a linear tail. Infeasible members stand above all feasible ones."""
    from scipy.linalg import lstsq
    from scipy.spatial.distance import cdist

    feasible = (ranked.violation == 0) & np.isfinite(ranked.objective)
    values = 1 + np.arange(len(ranked)) / len(ranked)
    if feasible.any():
        above = ranked.objective[feasible] - ranked.objective[0]
        values[feasible] = above / (above.max() or 1.0)
    points = ranked.position

    def basis(x: Floats) -> Floats:
        return np.hstack((cdist(x, points) ** 3, np.ones((len(x), 1)), x - points[0]))

    top = basis(points)
    tail = top[:, len(points) :].T
    matrix = np.vstack((top, np.hstack((tail, np.zeros((len(tail), len(tail)))))))
    # Least squares, since members that share a bound or a position make the system singular.
    weights = lstsq(matrix, np.append(values, np.zeros(len(tail))), 1e-10, lapack_driver="gelsy")[0]
    predicted: Floats = basis(trials) @ weights
    return predicted
