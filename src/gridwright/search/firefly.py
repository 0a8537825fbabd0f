"""The firefly algorithm (Yang, 2009)."""

import math

import numpy as np

from gridwright.arrays import Floats, kernel
from gridwright.search.problem import Outcome, Problem, Run
from gridwright.search.settings import SearchSettings

LAST_ALPHA_SHARE = 1e-4
SEEN = 2  # brighter fireflies that attract each one


def firefly(problem: Problem, settings: SearchSettings, rng: np.random.Generator) -> Outcome:
    """Each firefly moves towards brighter ones, and stays where it arrives only if that is better.

    A firefly sees a few of the brighter ones, chosen at random (Wang and others, 2016). If it saw
    them all, the swarm would meet in one point within a few iterations.
    """
    run = Run(problem, settings, rng)
    tuning, count = settings.firefly, settings.population
    swarm = run.first_population(count)
    while not run.progress.done:
        swarm = swarm[swarm.ranking()]
        moved = _attract(swarm.position, rng.random((count, SEEN + 3)), tuning.beta, tuning.gamma)
        alpha = tuning.alpha * LAST_ALPHA_SHARE**run.progress.share
        # The random step touches few variables, so it rarely undoes what attraction gained.
        perturbed = rng.random(moved.shape) < 2 / max(run.size, 4)
        moved[perturbed] += alpha * rng.standard_normal(int(perturbed.sum()))
        swarm.adopt_better(run.evaluate(moved))
    return run.outcome()


@kernel
def _attract(position: Floats, chance: Floats, beta: float, gamma: float) -> Floats:
    """`position` is (firefly, variable), brightest first; `chance` is (firefly, SEEN + 3)."""
    count, size = position.shape
    moved = position.copy()
    for dim in range(count):
        for look in range(SEEN):
            bright = int(chance[dim, look] ** 2 * dim)
            distance = 0.0
            for k in range(size):
                distance += (position[bright, k] - position[dim, k]) ** 2
            pull = beta * math.exp(-gamma * distance / size) / (SEEN + 1)
            for k in range(size):
                moved[dim, k] += pull * (position[bright, k] - position[dim, k])
        # A drift along the gap between two others gives the random step the swarm's own shape.
        one, other = int(chance[dim, SEEN] * count), int(chance[dim, SEEN + 1] * count)
        drift = 0.4 + 0.6 * chance[dim, SEEN + 2]
        for k in range(size):
            moved[dim, k] += drift * (position[one, k] - position[other, k])
    return moved
