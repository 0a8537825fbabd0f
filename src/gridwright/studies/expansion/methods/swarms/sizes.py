"""The swarm for cases with hours, free sizes or futures, where a plan takes programs to score.

It flies over the cuts that its own trials have left, which cost nothing to evaluate. Only the best
plan of each flight is run, on averaged days, and the best of those in every hour.
"""

import numpy as np

from gridwright.arrays import Floats
from gridwright.search.pareto import mopso
from gridwright.search.progress import Progress
from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit, items_of
from gridwright.studies.expansion.methods.scheduling import Scheduler
from gridwright.studies.expansion.methods.subproblems import Subproblems
from gridwright.studies.expansion.model.adequacy import Cut
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.system import Model

FLIGHT = 1000  # evaluations between two trials
DAYS = (8, 16, 32)  # of the stages, between which the incumbent is run in every hour
STAGE_SHARES = (0.5, 0.8, 1.0)
MOST_FRONT_POINTS = 5


def search_sizes(
    model: Model, rng: np.random.Generator, risk: RiskLimit | None = None
) -> tuple[list[Plan], Progress]:
    """The cheapest plan that is found, and for a front, those under falling caps on CO2."""
    settings, cap = model.settings, model.settings.co2_cap_t
    subproblems = Subproblems(model, model.front_points > 1 or cap is not None)
    trials = int(np.clip(4 * (subproblems.items.most > subproblems.items.least).sum(), 30, 120))
    progress = Progress(settings.evaluations or FLIGHT * trials, settings.time_limit_s)
    swarm = _Swarm(subproblems, rng, risk, flight=int(np.clip(progress.budget // 30, 1, FLIGHT)))
    plans = [swarm.cheapest(np.inf if cap is None else cap, progress)]
    if model.front_points > 1 and progress.stopped != "time_limit":
        count = min(model.front_points, MOST_FRONT_POINTS)
        for lower in np.linspace(plans[0].co2, subproblems.least_co2(), count + 1)[1:-1]:
            part = Progress(max(progress.budget // count, 1), settings.time_limit_s)
            plans += [plan] if (plan := swarm.cheapest(lower, part)).co2 < plans[-1].co2 else []
    return plans, progress


class _Swarm:
    """A particle is a step from the incumbent, within `radius`, which pays `toll` on its length."""

    def __init__(
        self,
        subproblems: Subproblems,
        rng: np.random.Generator,
        risk: RiskLimit | None,
        flight: int,
    ) -> None:
        self.subproblems, self.model, self.rng, self.flight = (
            subproblems,
            subproblems.model,
            rng,
            flight,
        )
        self.risk, self._guides = risk, list[Cut]()
        self.free = subproblems.items.most > subproblems.items.least
        self.point = subproblems.items.most.clip(subproblems.items.least, 1.0)
        if self._short_mw(self.point[None]).any():
            self.point = min(
                subproblems.items.most,
                subproblems.items.least,
                key=lambda x: self._short_mw(x[None])[0],
            )

    def cheapest(self, cap: float, progress: Progress) -> Plan:
        """The best plan that holds in every hour, or else the nearest to that."""
        subproblems, found = self.subproblems, []
        self._cap, self._radius, self._toll = cap, 0.5, 0.0
        self.point = self._repaired(self.point[None])[0]
        self._make_adequate()
        for days, share in zip(DAYS, STAGE_SHARES, strict=True):
            subproblems.coarsen(days, self.point)
            subproblems.explore(self.point)
            while not progress.done and progress.share < share:
                self._fly(progress)
            self._make_adequate()
            plan, breach_mw = subproblems.settle(self.point, integers_too=True)
            breach_mw += float(subproblems.rules.excess(items_of(plan)))
            found.append((plan, breach_mw + bool(self.risk and self.risk.failing(items_of(plan)))))
            if progress.done:
                break
        best = min(found, key=lambda each: (each[1], each[0].cost))[0]
        return Scheduler(self.model, cap).settle(best)[0] if self.model.needs_schedule else best

    def _make_adequate(self) -> None:
        """Bring the incumbent within any `lolp_max`, and guide the next flights from there."""
        if self.risk:
            items = self.risk.repaired(self.subproblems.builds(self.point))
            assets, circuits = np.split(items, [len(self.model.assets)], axis=1)
            budgets = self.point[:, self.subproblems.circuits.stop :]
            self.point = self.subproblems.point_of(assets, circuits, budgets)
            self._guides = []
            self._trim(self.risk)
            self._guides = [
                self.risk.guide(*each) for each in enumerate(self.subproblems.builds(self.point))
            ]

    def _trim(self, risk: RiskLimit) -> None:
        """Put off units for as long as that is cheaper and safe. Guides are only near."""
        subproblems = self.subproblems
        for period, item in (
            np.argwhere(self.free & subproblems.items.integer).tolist() if subproblems.cuts else ()
        ):
            while self.point[period, item] > subproblems.items.least[period, item]:
                trial, before = self.point.copy(), subproblems.items.order[:, period, item]
                trial[before, item] = trial[before, item].clip(max=trial[period, item] - 1)
                both = subproblems.consistent(np.array([trial, self.point]))
                if self._short_mw(both[:1]).any() or np.diff(subproblems.estimate(both)) <= 0:
                    break
                if risk.failing(self.subproblems.builds(both[0])):
                    break
                if subproblems.explore(both[0])[0] >= subproblems.estimate(both)[1]:
                    break
                self.point = both[0]

    def _fly(self, progress: Progress) -> None:
        subproblems, free, settings = self.subproblems, self.free, self.model.settings
        reach = self._radius * subproblems.items.most.clip(max=np.maximum(1.0, self.point))
        reach = np.where(
            subproblems.items.integer, np.maximum(self._radius * subproblems.items.most, 1.0), reach
        )[free]

        def decoded(positions: Floats) -> Floats:
            points = np.tile(self.point, (len(positions), 1, 1))
            points[:, free] += (2 * positions - 1) * reach
            return self._repaired(points)

        def evaluate(positions: Floats) -> Floats:
            points = decoded(positions)
            toll = self._toll * (np.abs(points - self.point) * subproblems.scale).sum(axis=(1, 2))
            scores = subproblems.estimate(points) + toll, 0 * toll, self._short_mw(points)
            return np.column_stack(scores)

        first = self.rng.random((settings.population, int(free.sum())))
        first[self.rng.random(first.shape) * first.shape[1] > 3] = first[0] = 0.5
        flight = Progress(min(self.flight, progress.left))
        trial = decoded(mopso(first, evaluate, settings, flight, self.rng)[:1])[0]
        foretold = subproblems.estimate(trial[None])[0]
        subproblems.explore(trial)
        cost, before = subproblems.estimate(np.array([trial, self.point]))
        missed, missed_before = self._short_mw(np.array([trial, self.point]))
        if (missed, cost) < (missed_before, before):
            self.point, self._toll = trial, 0.7 * self._toll
            self._radius = min(1.3 * self._radius, 0.5)
        elif foretold < before:  # the cuts promised too much, so stay nearer
            self._toll, self._radius = 1.3 * self._toll + 0.005, 0.85 * self._radius
        else:
            self._toll, self._radius = 0.3 * self._toll, 0.6 * self._radius
        progress.record(flight.evaluations, float(min(cost, before)))

    def _repaired(self, points: Floats) -> Floats:
        """Integer where they must be, and with budgets of CO2 that use up each future's cap."""
        subproblems = self.subproblems
        points = subproblems.consistent(np.where(subproblems.items.integer, points.round(), points))
        return subproblems.with_whole_cap(points, self._cap)

    def _short_mw(self, points: Floats) -> Floats:
        """By how much each member misses the rules on builds and the guides, over all periods."""
        items, rules = self.subproblems.builds(points), self.subproblems.rules
        unsafe = sum((x.need - items[:, x.period] @ x.worth).clip(min=0) for x in self._guides)
        return np.asarray(rules.lacking(items) + rules.excess(items) + unsafe)
