"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), a batch of neighbours at a step."""

import math

import numpy as np

from gridwright.search.neighbourhood import Neighbourhood
from gridwright.search.problem import Outcome, Population, Problem, Run
from gridwright.search.settings import SearchSettings

FIRST_STEP = 0.15
SHORTEST_STEP = 1e-9  # beyond these two, the walk starts again with its first step
LONGEST_STEP = 10.0


def metropolis(rise: float, temperature: float, rng: np.random.Generator) -> bool:
    """Accept any fall, and a rise with a chance that fades as it grows."""
    return rise <= 0 or (temperature > 0 and rng.random() < math.exp(-rise / temperature))


class Annealer:
    """Walks that share one neighbourhood, so that each goes on with what the last one learnt."""

    def __init__(self, run: Run, settings: SearchSettings) -> None:
        self.run, self.tuning, self.count = run, settings.sa, settings.population
        self.moves = Neighbourhood(run.size, self.count, FIRST_STEP)

    def walk(self, start: Population, steps: int) -> Population:
        """Walk from one member, and return the best member met."""
        here, level, best = start.position[0], None, start
        for _ in range(steps):
            if self.run.progress.done:
                break
            if not SHORTEST_STEP < self.moves.longest_step < LONGEST_STEP:
                self.moves = Neighbourhood(self.run.size, self.count, FIRST_STEP)
                level = None
            neighbours = self.run.evaluate(here + self.moves.draw(self.run.rng))
            neighbours = neighbours[neighbours.ranking()]
            leader = neighbours[np.arange(1)]
            move = self.moves.learn(neighbours.position - here)
            if level is None or self._accepts(neighbours, level):
                here, level = here + move, leader
            if leader.beats(best)[0]:
                best = leader
        return best

    def _accepts(self, ranked: Population, level: Population) -> bool:
        """Judge a step by its best neighbour: by violation, or by objective among the feasible."""
        if ranked.violation[0] or level.violation[0]:
            energies, before = ranked.violation, level.violation[0]
        else:
            energies, before = ranked.objective, level.objective[0]
        finite = energies[np.isfinite(energies)]
        if not np.isfinite(energies[0]):
            return bool(np.isinf(before))
        first, last = self.tuning.first_temperature, self.tuning.last_temperature
        temperature = first * (last / first) ** self.run.progress.share * float(finite.std())
        return metropolis(float(energies[0] - before), temperature, self.run.rng)


def sa(problem: Problem, settings: SearchSettings, rng: np.random.Generator) -> Outcome:
    """One long walk from the best of a first sample."""
    run = Run(problem, settings, rng)
    sample = run.first_population(settings.population)
    if not run.progress.done:
        Annealer(run, settings).walk(sample[sample.ranking()[:1]], run.progress.left)
    return run.outcome()
