"""The inner layer of every search: what a set of open sites costs, once supply is allocated."""

import math
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.studies.siting.methods.searches.assignment import improve
from gridwright.studies.siting.methods.searches.transport import transport
from gridwright.studies.siting.model import Model
from gridwright.studies.siting.model.formulation import Formulation

QUICK_SWEEPS, THOROUGH_SWEEPS = 150, 8000
MOST_THOROUGH_MOVES = 2_000_000


class Score(NamedTuple):
    """Lower is better. The violation is the share of demand beyond capacity, plus excess impact."""

    violation: float
    cost: float


class Allocator:
    """Scores sets of sites, remembers each score, and keeps the best allocation it has made.

    Split supply is allocated exactly. A single-source allocation is searched for, by annealing or
    with `rebuild` by destroying and repairing, and only if the split cost leaves it a chance.
    """

    def __init__(self, model: Model, rng: np.random.Generator, rebuild: bool = False) -> None:
        self.model, self.rng, self.rebuild = model, rng, rebuild
        self.best = Score(np.inf, np.inf)
        self.energy = np.zeros((len(model.levels), *model.cost.shape))
        self._scores: dict[bytes, Score] = {}
        self._lower_bounds: dict[bytes, float] = {}
        self._peak = model.peak_mwh
        self._lossy: Formulation | None = None
        if not model.single_source and (model.sent > 1).any():
            self._lossy = Formulation(model, integer=False)

    def score(self, opened: Flags, ceiling: float = np.inf) -> Score:
        """The score of a set. Above `ceiling`, its cost may be only a lower bound."""
        key = opened.tobytes()
        if key in self._scores:
            return self._scores[key]
        if (lower_bound := self._lower_bounds.get(key, 0.0)) > ceiling:
            return Score(0.0, lower_bound)
        return self._allocate(opened, ceiling, QUICK_SWEEPS)

    def finalists(self, count: int) -> list[Flags]:
        """The best-scored sets that a longer single-source allocation might make the best."""
        ceiling = np.inf if self.best.violation else self.best.cost
        hopeful = [key for key in self._scores if self._lower_bounds[key] < ceiling]
        # A set that the quick allocation just failed to fit may be the best of all.
        by_floor = sorted(
            hopeful, key=lambda key: (self._scores[key].violation > 0.02, self._lower_bounds[key])
        )
        by_score = sorted(hopeful, key=self._scores.__getitem__)
        keys = dict.fromkeys(key for pair in zip(by_score, by_floor, strict=True) for key in pair)
        return [np.frombuffer(key, dtype=bool) for key in list(keys)[:count]]

    def rescore(self, opened: Flags) -> Score:
        """A set's score after a long single-source allocation."""
        sweeps = min(THOROUGH_SWEEPS, MOST_THOROUGH_MOVES // len(self.model.regions))
        return self._allocate(opened, np.inf, max(sweeps, QUICK_SWEEPS))

    def _allocate(self, opened: Flags, ceiling: float, sweeps: int) -> Score:
        model = self.model
        sites = np.flatnonzero(opened)
        key = opened.tobytes()
        cost = model.cost[sites]
        capacity = model.capacity[sites]
        fixed = float(model.fixed_cost @ opened)
        total = float(fixed)
        short = 0.0
        energy = []
        for weight, demand in zip(model.weights, model.demand, strict=True):
            left = (ceiling - total) / weight if weight else np.inf
            flows, paid, missing = transport(cost, demand, capacity, left)
            total = total + weight * paid
            short = max(short, missing)
            energy.append(flows)
            if total > ceiling or paid > left:
                self._lower_bounds[key] = total = max(total, math.nextafter(ceiling, math.inf))
                return Score(0.0, total)
        self._lower_bounds[key] = np.inf if short else total
        if not short and (self._lossy or model.single_source):
            if self._lossy:
                energy = self._with_losses(self._lossy, opened, energy)
            else:
                energy = [self._single(sites, flows, sweeps) for flows in energy]
            sent = (np.array(energy) * model.sent[sites]).sum(axis=2)
            short = float((sent - capacity * (1 + 1e-7)).clip(min=0).sum(axis=1).max())
            paid_by_level = (np.array(energy) * np.where(np.isinf(cost), 0, cost)).sum(axis=(1, 2))
            total = float(fixed + model.weights @ paid_by_level)
        violation = short / self._peak
        if (impact := float(model.impact @ opened)) > model.max_impact * (1 + 1e-9):
            violation += (impact - model.max_impact) / impact
            self._lower_bounds[key] = np.inf
        score = Score(float(violation), float(total))
        self._scores[key] = min(score, self._scores.get(key, score))
        if score < self.best:
            self.best = score
            self.energy[:] = 0
            self.energy[:, sites] = energy
        return score

    def _with_losses(
        self, program: Formulation, opened: Flags, energy: list[Floats]
    ) -> list[Floats]:
        """`transport` lets losses cost money but take no capacity; where they must, solve an LP."""
        sent = (np.array(energy) * self.model.sent[opened]).sum(axis=2)
        if (sent <= self.model.capacity[opened]).all():
            return energy
        program.open_only(opened)
        exact = program.solve().energy
        return energy if exact is None else list(exact[:, opened])

    def _single(self, sites: Ints, split: Floats, sweeps: int) -> Floats:
        """A single-source allocation, searched for from the rounded split one."""
        model = self.model
        demand = split.sum(axis=0)
        needy = np.flatnonzero(demand)
        energy = np.zeros(split.shape)
        if not len(needy):
            return energy
        pairs = np.ix_(sites, needy)
        source = split[:, needy].argmax(axis=0)
        cost, use = model.cost[pairs] * demand[needy], model.sent[pairs] * demand[needy]
        load = np.bincount(source, use[source, np.arange(len(needy))], len(sites))
        settled = (load <= model.capacity[sites]).all() and np.count_nonzero(split) == len(needy)
        if len(sites) > 1 and not settled:
            regrets = np.diff(np.partition(cost, 1, axis=0)[:2], axis=0)
            regrets = regrets[np.isfinite(regrets) & (regrets > 0)]
            regret = float(np.median(regrets)) if len(regrets) else 1.0
            capacity = model.capacity[sites]
            improve(cost, use, capacity, source, regret, sweeps, self.rebuild, self.rng)
            if sweeps > QUICK_SWEEPS and self.best.violation:
                # Nothing has fitted yet, and rebuilding packs more tightly than shifts and swaps.
                improve(cost, use, capacity, source, regret, sweeps, True, self.rng)
        energy[source, needy] = demand[needy]
        return energy
