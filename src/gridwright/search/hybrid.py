"""The hybrid of swarm and annealing (Harjian, Muljono, Tawaqqal and Putra, 2025)."""

import numpy as np

from gridwright.search.annealing import Annealer
from gridwright.search.problem import Outcome, Problem, Run
from gridwright.search.settings import SearchSettings
from gridwright.search.swarm import Swarm


def pso_sa(problem: Problem, settings: SearchSettings, rng: np.random.Generator) -> Outcome:
    """Each iteration's best particle starts an annealing run, and remembers where that led."""
    run = Run(problem, settings, rng)
    swarm = Swarm(run, settings)
    if run.progress.done:
        return run.outcome()
    annealer, memory = Annealer(run, settings), swarm.memory
    while not run.progress.done:
        swarm.fly()
        best = memory.ranking()[:1]
        found = annealer.walk(memory[best], settings.sa.steps)
        memory.position[best] = found.position
        memory.objective[best], memory.violation[best] = found.objective, found.violation
    return run.outcome()
