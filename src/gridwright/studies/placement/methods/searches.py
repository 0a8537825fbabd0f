"""A placement as a problem for the search methods."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from gridwright.arrays import Floats, Ints
from gridwright.search.problem import Problem
from gridwright.studies.placement.model.evaluation import Evaluator

EVALUATIONS_PER_SIZE, EVALUATIONS_PER_BUS = 1000, 7000
SCOUT_SHARE = 0.06


class Encoding:
    """A plan as a point for a search: each unit's sizes, and its bus if that is to be chosen.

    Buses are numbered depth first, so that a small step mostly leads to a neighbour.
    """

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._rng = rng
        self._best_score = (np.inf, np.inf)
        self._best: Floats | None = None
        self.evaluator = evaluator
        rules = evaluator.rules
        self._units = rules.units
        self._choose = len(rules.candidates) > rules.units
        order = _depth_first(evaluator)
        self._buses = order[np.isin(order, rules.candidates)]

    def problem(self) -> Problem:
        """The box, with a start in which units at the best-ranked buses cancel the load there."""
        evaluator, units = self.evaluator, self._units
        varied = evaluator.varied
        half_step = evaluator.rules.step / 2
        top = np.flatnonzero(np.isin(self._buses, evaluator.rules.candidates[:units]))
        load = evaluator.load[self._buses[top]] * evaluator.factor.max()
        start = evaluator.allowed(np.c_[load.real, load.imag])[:, varied]
        lower = (evaluator.least - half_step)[varied]
        upper = (evaluator.most + half_step)[varied]
        budget = EVALUATIONS_PER_SIZE * max(start.size, 1)
        if self._choose:
            lower = np.r_[lower, 0]
            upper = np.r_[upper, len(self._buses)]
            start = np.c_[start, top + 0.5]
            budget += EVALUATIONS_PER_BUS * min(units, 6)
        return Problem(
            np.tile(lower, units), np.tile(upper, units), self._evaluate, start.ravel(), budget
        )

    def decode(self, x: Floats) -> tuple[Ints, Floats]:
        """The plans at points (plan, variable). Units that share a bus move on to the next ones."""
        evaluator, units = self.evaluator, self._units
        genes = x.reshape(len(x), units, x.shape[1] // units)
        rank = np.arange(units)
        place = np.tile(rank, (len(x), 1))
        if self._choose:
            genes = np.take_along_axis(genes, genes[:, :, -1:].argsort(axis=1, kind="stable"), 1)
            shifted = np.maximum.accumulate(genes[:, :, -1].astype(np.intp) - rank, axis=1)
            place += shifted.clip(0, len(self._buses) - units)
        sizes = np.tile(evaluator.least, (len(x), units, 1))
        sizes[:, :, evaluator.varied] = genes[:, :, : evaluator.varied.sum()]
        return self._buses[place], evaluator.allowed(sizes)

    def _evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Scores, after two repairs in place where buses are chosen.

        A population that has gathered never tries a unit on another lateral, so its last members
        become the best plan with one unit moved. And units are put in the order of their buses, or
        one plan would be many points.
        """
        genes = x.reshape(len(x), self._units, x.shape[1] // self._units)
        if self._choose:
            if self._best is not None:
                scouts = np.arange(len(x) - int(SCOUT_SHARE * len(x)), len(x))
                x[scouts] = self._best
                moved = self._rng.integers(self._units, size=len(scouts))
                genes[scouts, moved, -1] = self._rng.uniform(0, len(self._buses), len(scouts))
            genes[:] = np.take_along_axis(genes, genes[:, :, -1:].argsort(axis=1, kind="stable"), 1)
        loss, violation = self.evaluator.score(*self.decode(x))
        n = np.lexsort((loss, violation))[0]
        if (violation[n], loss[n]) < self._best_score:
            self._best = x[n].copy()
            self._best_score = (violation[n], loss[n])
        return loss, violation


def _depth_first(evaluator: Evaluator) -> Ints:
    network = evaluator.network
    lines, islands = network.branches, network.islands
    count = len(network.buses)
    ends = lines.start[islands.live], lines.end[islands.live]
    graph = coo_array((np.ones(len(ends[0])), ends), (count, count)).tocsr()
    roots = network.generators.at[islands.slack]
    roots = roots[np.unique(islands.island[roots], return_index=True)[1]]
    orders = [depth_first_order(graph, root, False, False) for root in roots]
    return np.concatenate(orders).astype(np.intp)
