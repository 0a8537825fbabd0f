"""A real-coded genetic algorithm: tournaments, blending crossover and elitist survival."""

import numpy as np

from gridwright.search.problem import Outcome, Problem, Run
from gridwright.search.settings import SearchSettings


def ga(problem: Problem, settings: SearchSettings, rng: np.random.Generator) -> Outcome:
    """Breed generations until the budget is spent."""
    run = Run(problem, settings, rng)
    tuning, count = settings.ga, settings.population
    parents = run.first_population(count)
    parents = parents[parents.ranking()]
    while not run.progress.done:
        # Parents are sorted, so a tournament of two goes to the lower index.
        winners = rng.integers(count, size=(2, 2, count)).min(axis=0)
        mother = parents.position[winners.min(axis=0)]
        father = parents.position[winners.max(axis=0)]

        # Half the children blend gene by gene (BLX-0.5). The others lie on their parents' line,
        # which follows a valley that runs across the axes.
        blend = rng.uniform(-0.5, 1.5, mother.shape)
        blend[::2] = rng.uniform(-1.5, 0.5, (len(blend[::2]), 1))
        blend[rng.random(count) >= tuning.crossover] = 0
        children = mother + blend * (father - mother)

        # Steps span four decades, so that some explore and some refine at every stage.
        mutated = rng.random(children.shape) < tuning.mutations / max(run.size, 2)
        genes = int(mutated.sum())
        children[mutated] += rng.standard_normal(genes) * 10 ** rng.uniform(-4, 0, genes)

        everyone = run.evaluate(children) + parents
        parents = everyone[everyone.ranking()[:count]]
    return run.outcome()
