"""Metaheuristics over a box of real variables. Nothing here knows of power systems."""

from collections.abc import Callable

import numpy as np

from gridwright.search.annealing import sa
from gridwright.search.firefly import firefly
from gridwright.search.genetic import ga
from gridwright.search.hybrid import pso_sa
from gridwright.search.problem import Outcome, Problem
from gridwright.search.settings import SearchSettings
from gridwright.search.swarm import pso

Method = Callable[[Problem, SearchSettings, np.random.Generator], Outcome]

METHODS: dict[str, Method] = {"pso": pso, "sa": sa, "pso-sa": pso_sa, "ga": ga, "firefly": firefly}
