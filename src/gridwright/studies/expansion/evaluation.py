"""From a schedule of plants to a whole plan: repair, dispatch, and the nested choice of lines."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.search.pareto import non_dominated
from gridwright.search.progress import Progress
from gridwright.studies.expansion.kernels import merit_order
from gridwright.studies.expansion.lines import LineChoice, hourly
from gridwright.studies.expansion.model import Model, Plan
from gridwright.studies.expansion.operation import LEAST_MW, Operator

NESTED_MEMBERS, NESTED_EVALUATIONS = 4, 8
MOST_WEIGHTS = 6
OPTIMISM = 0.8  # of a neighbour's line cost, which a schedule is granted before it gets its own


@dataclass(frozen=True, slots=True)
class _Merit:
    """A period's dispatch without a network, with its cost, its CO2 and the MW that it lacks."""

    dispatch: Floats
    cost: float
    co2: float
    lack: float


class Planner:
    """A schedule gives each plant the period in which it is built, or `periods` for never.

    A level picks one of `weights`: prices on CO2, not paid, that each give another merit order.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model, self.rng, self.operator = model, rng, Operator(model)
        self.weights = _weights(model)
        limited = np.isfinite(model.mean_mw)
        self._orders = [np.lexsort((limited, model.price + w * model.co2)) for w in self.weights]
        self._periods = np.arange(model.periods)[:, None]
        self._earliest = (~model.may_build).sum(axis=0)
        self._merit = lru_cache(100_000)(self._dispatch)
        self._lines = lru_cache(100_000)(self._choose_lines)
        self._front = np.zeros((0, 3))

    def repair(self, schedule: Ints, level: int) -> None:
        """Put off plants that come too soon, and bring others forward where a period is short."""
        np.maximum(schedule, self._earliest, out=schedule)
        for period in range(self.model.periods):
            while self._merit(period, (schedule <= period).tobytes(), level).lack:
                later = np.flatnonzero((schedule > period) & self.model.may_build[period])
                if not len(later):
                    break
                urgency = schedule[later] + 3 * self.rng.random(len(later))
                schedule[later[urgency.argmin()]] = period

    def evaluate(self, schedule: Ints, level: int) -> tuple[float, float, float]:
        """Cost, CO2 and violation. A schedule that even cheap lines would leave behind the best
        so far is scored with those, and spared the nested search."""
        m, plants = self.model, self.plants(schedule)
        merits = [self._merit(t, built.tobytes(), level) for t, built in enumerate(plants)]
        cost = m.sunk + float((m.hold_plant * plants).sum()) + sum(x.cost for x in merits)
        co2, lack = sum(x.co2 for x in merits), sum(x.lack for x in merits)
        if lack or self.excess(co2):
            return cost, co2, lack + self.excess(co2)
        cleaner = self._front[self._front[:, 1] <= co2]
        if len(cleaner) and cost + OPTIMISM * cleaner[0, 2] > cleaner[0, 0]:
            return cost + cleaner[0, 2], co2, 0.0
        plan, lack = self.plan(plants, level)
        cost, co2 = m.score(plan)
        if not (violation := lack + self.excess(co2)):
            known = np.vstack((self._front, (cost, co2, (m.hold_circuit * plan.circuits).sum())))
            self._front = known[non_dominated(known)]
        return cost, co2, violation

    def plants(self, schedule: Ints) -> Flags:
        """Which plants stand in each period."""
        return schedule <= self._periods

    def excess(self, co2: float) -> float:
        """The share by which CO2 passes the cap."""
        cap = self.model.settings.co2_cap_t
        return 0.0 if cap is None else max(co2 - cap, 0.0) / max(cap, 1.0)

    def plan(self, plants: Flags, level: int) -> tuple[Plan, float]:
        """The plan with lines for each period's merit order, and the MW that it cannot place."""
        circuits, steps = np.zeros(self.model.options, dtype=np.intp), []
        for period, built in enumerate(plants):
            steps.append(self._lines(period, built.tobytes(), level, circuits.tobytes()))
            circuits = steps[-1][0]
        lines, dispatch, lack = map(np.array, zip(*steps, strict=True))
        return Plan(plants, lines, dispatch, self.weights[level]), float(lack.sum())

    def operated(self, plants: Flags, circuits: Ints, weight: float) -> tuple[Plan, float]:
        """The plan with its best dispatch over the network, and its violation."""
        runs = [self.operator.run(t, plants[t], circuits[t], weight) for t in range(len(plants))]
        plan = Plan(plants, circuits, np.array([run.dispatch for run in runs]), weight)
        return plan, sum(run.lack for run in runs) + self.excess(self.model.score(plan)[1])

    def trimmed(self, plan: Plan) -> Ints:
        """A plan's circuits, each put off for as long as redispatch is the cheaper way."""
        m, circuits = self.model, plan.circuits.copy()

        def score(period: int) -> tuple[float, float]:
            running = self.operator.run(period, plan.plants[period], circuits[period], plan.weight)
            cost = m.paid_hours[period] * hourly(m, running, plan.weight)
            return running.lack, cost + m.hold_circuit[period] @ circuits[period]

        for period in range(m.periods):
            best, floor = score(period), circuits[period - 1] * (period > 0)
            for option in np.argsort(-m.hold_circuit[period], kind="stable"):
                while circuits[period, option] > floor[option]:
                    circuits[period, option] -= 1
                    if (without := score(period)) > best:
                        circuits[period, option] += 1
                        break
                    best = without
        return circuits

    def _dispatch(self, period: int, plants: bytes, level: int) -> _Merit:
        m = self.model
        running = m.running(np.frombuffer(plants, dtype=bool))
        upper, demand = m.upper[period] * running, m.demand[period]
        output = merit_order(
            self._orders[level], m.lower[period], upper, m.mean_mw, m.share, demand
        )
        lack = float(np.abs(demand - output.sum(axis=1)).sum())
        if lack > LEAST_MW and len(m.limited):
            # Cheap water may have gone to hours that others could serve; place it last instead.
            order = self._orders[level]
            order = order[np.argsort(np.isfinite(m.mean_mw[order]), kind="stable")]
            output = merit_order(order, m.lower[period], upper, m.mean_mw, m.share, demand)
            lack = float(np.abs(demand - output.sum(axis=1)).sum())
        lack += max(m.firm_needed[period] - m.firm[period] @ running, 0.0)
        mean_mw = m.share @ output
        cost, co2 = m.paid_hours[period] * (mean_mw @ m.price), m.hours[period] * (mean_mw @ m.co2)
        return _Merit(output, cost, co2, lack * (lack > LEAST_MW))

    def _choose_lines(
        self, period: int, plants: bytes, level: int, before: bytes
    ) -> tuple[Ints, Floats, float]:
        merit = self._merit(period, plants, level)
        choice = LineChoice(self.model, period, np.frombuffer(before, dtype=np.intp), self.rng)
        progress = Progress(NESTED_EVALUATIONS)
        circuits, fits = choice.for_dispatch(merit.dispatch, NESTED_MEMBERS, progress)
        if fits:
            return circuits, merit.dispatch, merit.lack
        built, weight = np.frombuffer(plants, dtype=bool), self.weights[level]
        if (running := self.operator.run(period, built, circuits, weight)).lack:
            circuits = choice.with_redispatch(self.operator, built, weight, 2, Progress(2))
            running = self.operator.run(period, built, circuits, weight)
        return circuits, running.dispatch, running.lack


def _weights(model: Model) -> list[float]:
    """0, and one price beyond each at which two units change places in the merit order."""
    price, co2 = np.unique((model.price, model.co2), axis=1)
    dearer, cleaner = price - price[:, None], co2[:, None] - co2
    swaps = (dearer >= 0) & (cleaner > 0)
    turns = np.unique(dearer[swaps] / cleaner[swaps])
    beyond = (turns + np.append(turns[1:], 3 * turns[-1:] + 1)) / 2
    kept = np.unique(np.linspace(0, len(beyond) - 1, min(len(beyond), MOST_WEIGHTS)).round())
    return [0.0, *beyond[kept.astype(np.intp)].tolist()]
