"""Particle swarm optimisation (Kennedy and Eberhart, 1995)."""

import numpy as np

from gridwright.arrays import Ints
from gridwright.search.problem import Outcome, Population, Problem, Run
from gridwright.search.settings import SearchSettings

MAX_VELOCITY = 0.3  # as a share of each variable's range


class Swarm:
    """Particles on a ring. Each has more neighbours as the budget is spent."""

    def __init__(self, run: Run, settings: SearchSettings) -> None:
        self.run, self.tuning = run, settings.pso
        self.memory: Population = run.first_population(settings.population)
        self.position = self.memory.position.copy()
        self.velocity = run.rng.uniform(-0.1, 0.1, self.position.shape)
        members = np.arange(len(self.memory))
        sides = (members + 1) // 2 * (-1) ** members  # 0, -1, 1, -2, 2, ...
        self._ring = (members + sides[:, None]) % len(members)

    def _leaders(self) -> Ints:
        ranking = self.memory.ranking()
        neighbours = 3 + int(self.run.progress.share * len(ranking))
        leaders: Ints = ranking[ranking.argsort()[self._ring[:neighbours]].min(axis=0)]
        return leaders

    def fly(self) -> None:
        """Move every particle once."""
        best, tuning = self.memory.position, self.tuning
        own, social = self.run.rng.random((2, *best.shape))
        velocity = (
            tuning.inertia * self.velocity
            + tuning.cognitive * own * (best - self.position)
            + tuning.social * social * (best[self._leaders()] - self.position)
        ).clip(-MAX_VELOCITY, MAX_VELOCITY)
        aim = self.position + velocity
        moved = self.run.evaluate(aim)
        # A particle that hits a wall bounces, or the swarm would stick to it.
        self.velocity = np.where((aim < 0) | (aim > 1), -0.5 * own * velocity, velocity)
        self.position = moved.position
        self.memory.adopt_better(moved)


def pso(problem: Problem, settings: SearchSettings, rng: np.random.Generator) -> Outcome:
    """Fly a swarm until the budget is spent."""
    run = Run(problem, settings, rng)
    swarm = Swarm(run, settings)
    while not run.progress.done:
        swarm.fly()
    return run.outcome()
