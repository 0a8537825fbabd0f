"""A pattern search over a design's sizes."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.search.progress import Progress
from gridwright.studies.microgrid.methods.sizing.problem import Sizing

MOST_EVALUATIONS, MOST_FOR_ONE_FUTURE = 4000, 1000
FIRST_STEP, LAST_STEP = 0.2, 1e-3


def descend(
    sizing: Sizing, starts: Floats, future: int | None = None, later_only: bool = False
) -> tuple[Floats, tuple[float, float]]:
    """The best design that a start leads to, with its violation and its cost.

    For one `future`, only its genes move. Pairs move too, since PV and storage pay only together.
    """
    genes, axes = sizing.genes, np.eye(starts.shape[1])
    free = range(genes.count) if future is None else genes.seen_in(future, later_only).tolist()
    pairs = [(a, b) for a, b in genes.pairs() if a in free and b in free]
    single = axes[list(free)]
    double = np.array([axes[a] + sign * axes[b] for a, b in pairs for sign in (1, -1)])
    patterns = [np.vstack((moves, -moves)) for moves in (single, double) if len(moves)]
    budget = MOST_EVALUATIONS if future is None else MOST_FOR_ONE_FUTURE // (1 + later_only)
    found = [_from(sizing, x, patterns, future, budget) for x in starts]
    return min(found, key=lambda ending: ending[1])


def _from(
    sizing: Sizing, x: Floats, patterns: list[Floats], future: int | None, evaluations: int
) -> tuple[Floats, tuple[float, float]]:
    evaluate, progress = sizing.problem(future).evaluate, Progress(evaluations)
    progress.record(1, *(float(score[0]) for score in evaluate(x[None])))
    # A shorter step might not reach the next multiple. One future's search only measures regret.
    step = FIRST_STEP * (4 if sizing.purchases["multiple"].any() else 1)
    last = LAST_STEP * (1 if future is None else 8)
    while step > last and not progress.done:
        for moves in patterns:
            trials = (x + step * moves).clip(0, 1)
            trials = trials[(trials != x).any(axis=1)]
            if not len(trials):
                continue
            cost, violation = evaluate(trials)
            best = np.lexsort((cost, violation))[0]
            if progress.record(len(trials), cost[best], violation[best]):
                x = trials[best]
                break
        else:
            step /= 2
    return x, (progress.violation, progress.objective)
