"""From a schedule of plants to a whole plan: repair, dispatch, and the nested choice of lines."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.search.pareto import non_dominated
from gridwright.search.progress import Progress
from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit
from gridwright.studies.expansion.methods.swarms.kernels import merit_order
from gridwright.studies.expansion.methods.swarms.lines import LineChoice, hourly
from gridwright.studies.expansion.model.dispatch import LEAST_MW, Operator, rows_in_service
from gridwright.studies.expansion.model.plan import Plan, dispatched
from gridwright.studies.expansion.model.system import Model

NESTED_MEMBERS, NESTED_EVALUATIONS = 4, 8
MOST_TURNS = 8
OPTIMISM = 0.8  # of a neighbour's line cost, which a schedule is granted before it gets its own


@dataclass(frozen=True, slots=True)
class _Merit:
    """A period's dispatch without a network, with its cost, its CO2 and the MW that it lacks.

    `wanted` marks the candidate plants that stand where it lacks them.
    """

    dispatch: Floats
    cost: float
    co2: float
    lack: float
    wanted: Flags


class Planner:
    """A schedule gives each plant the period in which it is built, or `periods` for never.

    A level picks a row of `weights`: prices on CO2 by period, which steer but are not paid.
    """

    def __init__(
        self, model: Model, rng: np.random.Generator, risk: RiskLimit | None = None
    ) -> None:
        self.model, self.rng, self.operator, self.risk = model, rng, Operator(model), risk
        self.weights = _weights(model)
        limited = np.isfinite(model.generators.yearly_mw)
        self._orders = {
            w: np.lexsort((limited, model.generators.price[0] + w * model.generators.co2_t[0]))
            for row in self.weights
            for w in row
        }
        self._periods = np.arange(model.periods)[:, None]
        self._earliest = (model.assets.most == 0).sum(axis=0)
        self._latest = (model.assets.least == 0).sum(axis=0)
        self._islands = [_islands(model, period) for period in range(model.periods)]
        self._merit = lru_cache(100_000)(self._dispatch)
        self._lines = lru_cache(100_000)(self._choose_lines)
        self._front = np.zeros((0, 3))

    def repair(self, schedule: Ints, level: int) -> None:
        """Put off plants that come too soon, and bring others forward where a period is short."""
        np.clip(schedule, self._earliest, self._latest, out=schedule)
        for period, weight in enumerate(self.weights[level]):
            while (merit := self._merit(period, (schedule <= period).tobytes(), weight)).lack:
                helpful = merit.wanted & (self.model.assets.most[period] > 0)
                later = np.flatnonzero((schedule > period) & helpful)
                if not len(later):
                    break
                urgency = schedule[later] + 3 * self.rng.random(len(later))
                schedule[later[urgency.argmin()]] = period

    def evaluate(self, schedule: Ints, level: int) -> tuple[float, float, float]:
        """Cost, CO2 and violation. A schedule that even cheap lines would leave behind the best
        so far is scored with those, and spared the nested search."""
        model = self.model
        plants = self.plants(schedule)
        merits = [self._merit(t, plants[t].tobytes(), w) for t, w in enumerate(self.weights[level])]
        cost = model.sunk + float((model.assets.hold * plants).sum()) + sum(x.cost for x in merits)
        co2, lack = sum(x.co2 for x in merits), sum(x.lack for x in merits)
        if lack or self.excess(co2):
            return cost, co2, lack + self.excess(co2)
        cleaner = self._front[self._front[:, 1] <= co2]
        if len(cleaner) and cost + OPTIMISM * cleaner[0, 2] > cleaner[0, 0]:
            return cost + cleaner[0, 2], co2, 0.0
        plan, lack = self.plan(plants, level)
        cost, co2 = plan.cost, plan.co2
        if not (violation := lack + self.excess(co2)):
            known = np.vstack(
                (self._front, (cost, co2, (model.circuits.hold * plan.circuits).sum()))
            )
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
        circuits, steps = np.zeros(self.model.lines.options, dtype=np.intp), []
        for period, weight in enumerate(self.weights[level]):
            steps.append(self._lines(period, plants[period].tobytes(), weight, circuits.tobytes()))
            circuits = steps[-1][0]
        lines, dispatch, lack = map(np.array, zip(*steps, strict=True))
        return dispatched(self.model, plants, lines, dispatch, self.weights[level]), float(
            lack.sum()
        )

    def operated(self, plants: Flags, circuits: Ints, weights: list[float]) -> tuple[Plan, float]:
        """The plan with its best dispatch over the network, and its violation."""
        runs = [self.operator.run(t, plants[t], circuits[t], w) for t, w in enumerate(weights)]
        plan = dispatched(
            self.model, plants, circuits, np.array([run.dispatch for run in runs]), weights
        )
        unsafe = sum(self._risk_excess(period, own) for period, own in enumerate(plants))
        return plan, sum(run.lack for run in runs) + self.excess(plan.co2) + unsafe

    def trimmed(self, plan: Plan) -> Ints:
        """A plan's circuits, each put off for as long as redispatch is the cheaper way."""
        model = self.model
        circuits = plan.circuits.copy()

        def score(period: int) -> tuple[float, float]:
            running = self.operator.run(
                period, plan.assets[period], circuits[period], plan.weights[period]
            )
            cost = model.time.paid_hours[period] * hourly(model, running, plan.weights[period])
            return running.lack, cost + model.circuits.hold[period] @ circuits[period]

        for period in range(model.periods):
            best, floor = score(period), circuits[period - 1] * (period > 0)
            floor = np.maximum(floor, model.circuits.least[period])
            for option in np.argsort(-model.circuits.hold[period], kind="stable"):
                while circuits[period, option] > floor[option]:
                    circuits[period, option] -= 1
                    if (without := score(period)) > best:
                        circuits[period, option] += 1
                        break
                    best = without
        return circuits

    def _risk_excess(self, period: int, plants: Flags) -> float:
        """On blocks the risk is that of one bus, so circuits do not count."""
        items = np.pad(plants.astype(float), (0, self.model.lines.options))
        return self.risk.excess(period, items) if self.risk else 0.0

    def _dispatch(self, period: int, plants: bytes, weight: float) -> _Merit:
        model = self.model
        running = rows_in_service(model, np.frombuffer(plants, dtype=bool))
        upper, order = model.generators.upper_mw[period] * running, self._orders[weight]
        output = np.zeros(upper.shape)
        lack = max(model.policies.firm_mw[period] - model.generators.firm_mw[period] @ running, 0.0)
        wanted = np.full(len(running), lack > LEAST_MW)
        for own, demand in self._islands[period]:
            given, short = self._serve(
                order[own[order]], model.generators.must_run_mw[period] * own, upper, demand
            )
            output += given
            lack += short
            wanted |= own & (short > LEAST_MW)
        if lack <= LEAST_MW and (
            excess := self._risk_excess(period, running[model.generators.existing :])
        ):
            lack, wanted = 1 + np.log1p(excess), np.ones(len(running), dtype=bool)
        mean_mw = model.time.share @ output
        cost = model.time.paid_hours[period] * (mean_mw @ model.generators.price[0])
        co2 = model.time.hours[period] * (mean_mw @ model.generators.co2_t[0])
        return _Merit(
            output, cost, co2, lack * (lack > LEAST_MW), wanted[model.generators.existing :]
        )

    def _serve(
        self, order: Ints, lower: Floats, upper: Floats, demand: Floats
    ) -> tuple[Floats, float]:
        """The outputs of one island's units, and the MW by which they miss its demand."""
        model = self.model
        output = merit_order(
            order, lower, upper, model.generators.yearly_mw, model.time.share, demand
        )
        if (
            np.abs(demand - output.sum(axis=1)).sum() > LEAST_MW
            and model.generators.is_energy_limited.any()
        ):
            # Cheap water may have gone to hours that others could serve; place it last instead.
            order = order[np.argsort(np.isfinite(model.generators.yearly_mw[order]), kind="stable")]
            output = merit_order(
                order, lower, upper, model.generators.yearly_mw, model.time.share, demand
            )
        return output, float(np.abs(demand - output.sum(axis=1)).sum())

    def _choose_lines(
        self, period: int, plants: bytes, weight: float, before: bytes
    ) -> tuple[Ints, Floats, float]:
        merit = self._merit(period, plants, weight)
        choice = LineChoice(self.model, period, np.frombuffer(before, dtype=np.intp), self.rng)
        progress = Progress(NESTED_EVALUATIONS)
        circuits, fits = choice.for_dispatch(merit.dispatch, NESTED_MEMBERS, progress)
        if fits:
            return circuits, merit.dispatch, merit.lack
        built = np.frombuffer(plants, dtype=bool)
        if (running := self.operator.run(period, built, circuits, weight)).lack:
            # The plans that reach the front are trimmed at the end.
            circuits = choice.with_redispatch(
                self.operator, built, weight, 2, Progress(2), prune=False
            )
            running = self.operator.run(period, built, circuits, weight)
        return circuits, running.dispatch, running.lack


def _islands(model: Model, period: int) -> list[tuple[Flags, Floats]]:
    """The units and the demand of each part of the network that no option could join to another."""
    island = model.islands.number[period]
    parts = (island == number for number in np.unique(island))
    found = [(part[model.generators.bus], model.load.mw[period] @ part) for part in parts]
    return [(units, demand) for units, demand in found if units.any() or demand.any()]


def _weights(model: Model) -> list[list[float]]:
    """Rising prices on CO2, as (level, period), each of which changes some period's merit order.

    A tonne counts the same whenever it is emitted and money does not, so late periods turn first.
    """
    price, co2 = np.unique((model.generators.price[0], model.generators.co2_t[0]), axis=1)
    dearer, cleaner = price - price[:, None], co2[:, None] - co2
    swaps = (dearer >= 0) & (cleaner > 0)
    turns = np.unique(dearer[swaps] / cleaner[swaps])
    turns = turns[
        np.unique(np.linspace(0, len(turns) - 1, min(len(turns), MOST_TURNS)).astype(int))
    ]
    beyond = np.append(0.0, (turns + np.append(turns[1:], 3 * turns[-1:] + 1)) / 2)
    present = (turns + 1e-9)[:, None] * model.time.paid_hours / model.time.hours.clip(1)
    passed = (present <= np.append(-1.0, np.unique(present))[:, None, None]).sum(axis=1)
    levels: list[list[float]] = beyond[passed].tolist()
    return levels
