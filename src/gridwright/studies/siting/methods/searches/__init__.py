"""The outer layer: annealing, large neighbourhood search and a swarm over the set of open sites."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.search.problem import Problem
from gridwright.search.progress import Progress
from gridwright.search.swarm import pso
from gridwright.studies.common.result import Attempt
from gridwright.studies.siting.inputs.settings import SitingSettings
from gridwright.studies.siting.methods.searches.allocation import Allocator, Score
from gridwright.studies.siting.model import Model

EVALUATIONS_PER_SITE, LEAST_EVALUATIONS = 200, 3000
FINALISTS = 12
DEGREE = 0.01  # a temperature of 1, as a share of the cost per open site
ROUNDS, COOLING_SHARE = 3, 0.75  # each round cools, and then descends from the best set
# Sites shut and opened.
MOVES = ((1, 0), (0, 1), (1, 1), (1, 1), (1, 1), (2, 1), (1, 2), (2, 2), (3, 1), (4, 2))
MOST_DESTROYED = 3
MOST_REMEMBERED = 4096  # sets whose estimates are kept, since a walk comes back to the same few


def search(
    model: Model, settings: SitingSettings, method: str, rng: np.random.Generator
) -> Attempt:
    """One run. An evaluation is the scoring of one set of sites."""
    allocator = Allocator(model, rng, rebuild=method == "lns")
    budget = settings.evaluations or max(EVALUATIONS_PER_SITE * len(model.sites), LEAST_EVALUATIONS)
    kept = min(FINALISTS, budget // 10) if model.single_source else 0
    if method == "pso":
        progress = _swarm(allocator, settings.model_copy(update={"evaluations": budget - kept}))
    else:
        walk = Walk(allocator, settings, budget - kept)
        while not (progress := walk.progress).done:
            walk.step(rebuild=method == "lns")
    progress.budget = budget
    finalists = allocator.finalists(kept)
    while finalists and not progress.done:
        violation, cost = allocator.rescore(finalists[(budget - progress.left) % len(finalists)])
        progress.record(1, cost, violation)
    return Attempt.searched(model.plan(allocator.energy), progress)


def _swarm(allocator: Allocator, settings: SitingSettings) -> Progress:
    """A particle holds a priority for each site, and a threshold above which a site opens.

    More sites open, by priority, until their capacity covers the demand.
    """
    model = allocator.model

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        priority = np.where(model.forced, 2.0, x[:, :-1])
        order = np.argsort(-priority, axis=1, kind="stable")
        capacity = model.capacity[order]
        opened = priority > x[:, -1:]
        rows, places = np.nonzero(capacity.cumsum(axis=1) - capacity < model.peak_mwh)
        opened[rows, order[rows, places]] = True
        scores = []
        for member in opened:
            # A split cost that is far from the best guides the swarm as well as an exact one.
            best = allocator.best
            near = best.cost * (1 if model.single_source else 1.1)
            scores.append(allocator.score(member, np.inf if best.violation else near))
        violation, cost = np.array(scores).T
        return cost, violation

    size = len(model.sites) + 1
    # The first particle opens every site, so that a plan is found wherever that is one.
    problem = Problem(np.zeros(size), np.ones(size), evaluate, np.r_[np.ones(size - 1), 0.0])
    return pso(problem, settings, allocator.rng).progress


class Walk:
    """A walk over sets of sites that accepts rises by Metropolis's rule.

    The rise that a step may take is drawn first, so the allocation can give up as soon as it is
    passed.
    """

    def __init__(self, allocator: Allocator, settings: SitingSettings, budget: int) -> None:
        self.allocator = allocator
        self.model = allocator.model
        self.rng = allocator.rng
        self.tuning = settings.sa
        self.progress = Progress(budget, settings.time_limit_s)
        model = self.model
        # For estimates, a forbidden pair is just dearer than any way of serving its region.
        bills = np.where(np.isinf(model.cost), 0, model.cost) * (model.weights @ model.demand)
        self._unserved = bills.max(axis=0, initial=0) + model.fixed_cost.max(initial=0)
        self._bills = np.where(np.isinf(model.cost), 2 * self._unserved, bills)
        unlike = [np.abs(self._bills - row).sum(axis=1) for row in self._bills]
        self._alike = np.argsort(np.reshape(unlike, (len(unlike),) * 2), axis=1, kind="stable")
        self._opening_cost = lru_cache(MOST_REMEMBERED)(self._opening)
        self._shutting_cost = lru_cache(MOST_REMEMBERED)(self._shutting)
        self._peak = model.peak_mwh
        self._cooling = True
        self.here = self.best = np.ones(len(model.sites), dtype=bool)
        self.level = self._score(self.here)
        # A repair compares sets by their split cost, which is far quicker than a single-source one.
        self._guide = allocator
        if model.single_source:
            self._guide = Allocator(
                replace(model, single_source=False, sent=np.ones_like(bills)), self.rng
            )
        self._consider(self._repair(model.forced.copy(), model.forced), self.level.cost)

    def step(self, rebuild: bool) -> None:
        """Try one neighbour: by a random move, or with `rebuild` by destroying and repairing."""
        phase = self.progress.share * ROUNDS % 1 / COOLING_SHARE
        if self._cooling and phase >= 1:
            self.here = self.best
            self.level = self.allocator.best
        self._cooling = phase < 1
        first, last = self.tuning.first_temperature, self.tuning.last_temperature
        degrees = first * (last / first) ** phase if self._cooling else last / 10
        heat = degrees * DEGREE * self.level.cost / max(int(np.count_nonzero(self.here)), 1)
        ceiling = self.level.cost - heat * math.log(1 - self.rng.random())
        self._consider(self._repair(*self._destroy()) if rebuild else self._move(), ceiling)

    def _consider(self, trial: Flags, ceiling: float) -> None:
        if self.progress.done:
            return
        score = self._score(trial, np.inf if self.level.violation else ceiling)
        # Among sets that all break a limit, an occasional step back gets out of a dead end.
        wander = self.level.violation > 0 and self.rng.random() < 0.05
        if score <= (self.level.violation, ceiling) or wander:
            self.here, self.level = trial, score

    def _score(self, opened: Flags, ceiling: float = np.inf) -> Score:
        score = self.allocator.score(opened, ceiling)
        if self.progress.record(1, score.cost, score.violation):
            self.best = opened
        return score

    def _pick(self, ranked: Ints, bias: float = 1) -> int:
        """One of `ranked`; the greater the bias, the more often an early one."""
        return int(ranked[int(self.rng.random() ** bias * len(ranked))])

    def _near(self, site: int, among: Flags) -> Ints:
        """The sites of `among`, from the one whose costs are most like `site`'s."""
        near: Ints = self._alike[site][among[self._alike[site]]]
        return near

    def _shut(self, count: int) -> tuple[Flags, int]:
        """The present set less some sites that are alike, and the first of those."""
        trial = self.here.copy()
        free = ~self.model.forced
        centre = int(self.rng.random() * len(trial))
        for n in range(count):
            options = self._near(centre, trial & free)
            if len(options):
                site = self._pick(options, 2 if n else 1)
                trial[site], centre = False, centre if n else site
        return trial, centre

    def _move(self) -> Flags:
        """Shut some sites and open others like them, and more if capacity is short."""
        shut, opened = MOVES[int(self.rng.random() * len(MOVES))]
        trial, centre = self._shut(shut)
        while opened > 0 or self.model.capacity @ trial < self._peak:
            options = self._near(centre, ~trial & ~self.here)
            if not len(options):
                break
            trial[self._pick(options, 3)], opened = True, opened - 1
        return trial

    def _destroy(self) -> tuple[Flags, Flags]:
        """A damaged set, and the sites that its repair may not change back."""
        trial, centre = self._shut(int(self.rng.random() * (MOST_DESTROYED + 1)))
        changed = trial != self.here
        held = changed & (self.rng.random(len(trial)) < 0.7)
        options = self._near(centre, ~self.here)
        if (not held.any() or self.rng.random() < 0.3) and len(options):
            site = self._pick(options, 2)
            trial[site] = held[site] = True
        return trial, held

    def _repair(self, trial: Flags, held: Flags) -> Flags:
        """Open the most promising sites until demand fits, then open and shut while that pays."""
        model = self.model
        while (lack := self._peak - model.capacity @ trial) > 0:
            options = np.flatnonzero(~trial & ~held & (model.capacity > 0))
            if not len(options):
                break
            net = self._opening_cost(trial.tobytes())[options]
            order = np.argsort(np.where(net > 0, net / model.capacity[options].clip(max=lack), net))
            trial[self._pick(options[order], 6)] = True
        if self.progress.left < 2:
            return trial
        score = self._estimate(trial, np.inf if self.level.violation else 1.1 * self.level.cost)
        free = ~(held | model.forced)
        for opening in (True, False):
            while self.progress.left > 1:
                options = ((trial != opening) & free).nonzero()[0]
                if not len(options):
                    break
                cost_of = self._opening_cost if opening else self._shutting_cost
                change = cost_of(trial.tobytes())[options]
                other = trial.copy()
                other[self._pick(options[change.argsort(kind="stable")], 6)] = opening
                if not opening and model.capacity @ other < self._peak:
                    break
                tried = self._estimate(other, np.inf if score.violation else score.cost)
                if tried >= score:
                    break
                trial, score = other, tried
        return trial

    def _estimate(self, opened: Flags, ceiling: float) -> Score:
        if self._guide is self.allocator:
            return self._score(opened, ceiling)
        self.progress.record(1, np.inf, np.inf)
        return self._guide.score(opened, ceiling)

    def _opening(self, key: bytes) -> Floats:
        """What opening each site would add to a set's cost, if capacity were no limit."""
        opened = np.frombuffer(key, dtype=bool)
        now = self._bills[opened].min(axis=0) if opened.any() else 2 * self._unserved
        gain = now.sum() - np.minimum(self._bills, now).sum(axis=1)
        net: Floats = self.model.fixed_cost - gain
        return net

    def _shutting(self, key: bytes) -> Floats:
        """What shutting each site would add to the cost, likewise; it is negative if that pays."""
        opened = np.frombuffer(key, dtype=bool)
        bills = np.vstack((self._bills[opened], 2 * self._unserved))
        first, second = np.partition(bills, 1, axis=0)[:2]
        nearest = np.flatnonzero(opened)[bills[:-1].argmin(axis=0)]
        net: Floats = np.bincount(nearest, second - first, len(opened)) - self.model.fixed_cost
        return net
