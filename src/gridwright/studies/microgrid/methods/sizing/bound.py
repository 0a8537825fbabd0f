"""A project's bound, by branching on sizes: narrow limits tighten the relaxation's rows."""

import heapq
import time
from itertools import count

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import solve
from gridwright.search.progress import Stop
from gridwright.studies.microgrid.inputs.profiles import YEAR_H
from gridwright.studies.microgrid.methods.sizing.problem import Sizing
from gridwright.studies.microgrid.methods.sizing.relaxation.days import epochs_of
from gridwright.studies.microgrid.methods.sizing.relaxation.formulation import Box, relaxation
from gridwright.studies.microgrid.model.purchases import Purchases

TIME_LIMIT_S = 120.0  # for the bound alone, unless `time_limit_s` limits the whole run
NEAR_ENOUGH = 0.0395  # the gap at which branching stops, unless `gap` is set
PROGRAM_GAP = 1e-5
# Branching gives up when PATIENCE splits in a row gain less than LEAST_GAIN of the cost.
PATIENCE = 12
LEAST_GAIN = 3e-4
# Groups of days: in all, at least in each epoch, and in a last, finer program.
GROUPS = 10
GROUPS_IN_AN_EPOCH = 5
FINE_GROUPS = 100
# The programs' sizes, to the power by which their time grows. It limits the time without a clock.
MOST_WORK = 2e6
GROWTH = 1.25
# Shares of the peak load: the first split's distance from the solution, the width of a box that is
# split by the rule, and the distance beyond which an upper limit tightens nothing.
FIRST_STRIDE = 0.1
NARROW = 0.25
FAR = 0.3


class Bounder:
    """It covers every purchase that is allowed, whether the searches try it or not."""

    def __init__(self, sizing: Sizing) -> None:
        island = sizing.island
        self.sizing = sizing
        self._deadline = time.monotonic() + (sizing.settings.time_limit_s or TIME_LIMIT_S)
        years = [island.build_years(unit) for unit in range(len(island.units["unit"]))]
        self.purchases = own = Purchases(island, years)
        self._last = np.append(np.diff(own.unit) > 0, True)
        self._least = own["least"] * (self._last | own["decided"])
        self._work, self.disproved = 0.0, False
        self.stopped: Stop = "converged"
        # What a kW or kWh of each purchase can give, and so by how much its range loosens the rows.
        self._kw = np.where(own["role"] == "storage", own["converter_kw"].clip(max=0.25), 1.0)
        mean_yields = island.yields.mean(axis=0)
        self._kw[own.variable] = mean_yields[own.unit[own.variable] - len(island.controlled)]
        self._group(own["least"] + self._last * own["added"] * own["most"] / 4)

    def _group(self, built: Floats, groups: int = GROUPS) -> None:
        self._epochs = [
            epochs_of(self.purchases, own.years, own.steady, built, groups, GROUPS_IN_AN_EPOCH)
            for own in self.sizing.costings
        ]

    def _box(self, high: Floats) -> Box:
        futures = len(self.sizing.futures)
        return Box(np.tile(self._least, (futures, 1)), np.ones((futures, 1)) * high)

    def within(self, box: Box, ceiling: float) -> tuple[float, Floats | None, Floats | None]:
        """The bound in a box, and the totals and powers at which it lies."""
        model = relaxation(self.sizing, self.purchases, self._epochs, box, ceiling)
        seconds = max(self._deadline - time.monotonic(), 1.0)
        solved = solve(model.program, "clarabel", seconds=seconds, gap=PROGRAM_GAP)
        self._work += model.program.size**GROWTH
        if solved.x is None or solved.bound is None:
            return np.inf if solved.infeasible else -np.inf, None, None
        total = model.total.value(solved.x) * model.base_kw
        power = model.power.value(solved.x) * model.base_kw
        return solved.bound * model.base_kw, total.clip(box.low, box.high), power

    def guess(self) -> Floats | None:
        """The size genes at which the relaxation is cheapest, if it has a solution.

        If it has none and no size is left untried, every project is `disproved`.
        """
        own, tried = self.purchases, self.sizing.purchases
        lives = 1 + 1 / own["life_years"] + YEAR_H / own["life_h"]
        lives += YEAR_H * own["converter_kw"] / own["life_cycles"]
        ample = 2 * len(own.discount) * (own["capital"] * lives) @ own["most"]
        bound, total, power = self.within(self._box(own["most"]), ample)
        self.disproved = bound == np.inf and bool((own["most"] >= own["allowed"]).all())
        if total is None or power is None:
            return None
        bought = total - np.roll(total, 1, axis=1) * ~np.roll(self._last, 1)
        # A purchase that the searches do not try is made in the last stage before it that they do.
        keys = (part.unit * 1000 + part.year for part in (tried, own))
        joined = np.eye(len(tried))[np.searchsorted(next(keys), next(keys), "right") - 1]
        return self.sizing.genes.of(bought @ joined, power @ joined)

    def below(self, cost: float, x: Floats) -> float | None:
        """The bound, given the `cost` of a feasible design `x`. None if some size has no limit."""
        own, tried = self.purchases, self.sizing.purchases
        if self.sizing.settings.time_limit_s is None:
            self._deadline = time.monotonic() + TIME_LIMIT_S
        high = self._affordable(cost)
        if np.isinf(high).any():
            return None
        totals = np.bincount(tried.unit, self.sizing.genes.sizes(x[None])[0][0].mean(axis=0))
        built = totals[own.unit] / np.bincount(own.unit)[own.unit]
        self._group(built)
        root, gap = self._box(high), self.sizing.settings.gap
        enough = cost * (1 - (NEAR_ENOUGH if gap is None else max(gap, PROGRAM_GAP)))
        first, bound = self._branch(root, cost, enough)
        # Where branching gained little, what is lost may lie in the grouping.
        spare = self._work < MOST_WORK / 2 and self.stopped != "time_limit"
        if spare and bound < min(first + 0.005 * cost, cost * (1 - max(gap or 0.0, 1e-3))):
            self._group(built, FINE_GROUPS // len(self._epochs))
            bound = max(bound, self.within(root, cost)[0])
        if cost * (1 - self.sizing.settings.tolerance) <= bound:
            self.stopped = "converged"
        elif enough <= bound and gap != 0:
            self.stopped = "gap"
        elif self.stopped != "time_limit" and self._work >= MOST_WORK:
            self.stopped = "evaluations"
        return bound if bound < np.inf else None

    def _branch(self, root: Box, cost: float, enough: float) -> tuple[float, float]:
        """The bound at the root, and at the end. The box of the least bound is split first."""
        (bound, at, _), order = self.within(root, cost), count()
        nodes = [(max(bound, 0.0), next(order), root, at)]
        reached = [-np.inf] * PATIENCE + [nodes[0][0]]
        while reached[-1] < enough and self._work < MOST_WORK:
            if reached[-1] - reached[-1 - PATIENCE] < LEAST_GAIN * cost:
                break
            if time.monotonic() > self._deadline:
                self.stopped = "time_limit"
                break
            bound, _, box, at = nodes[0]
            if at is None or not (parts := self._split(box, at)):
                break
            heapq.heappop(nodes)
            for part in parts:
                own_bound, at, _ = self.within(part, cost)
                heapq.heappush(nodes, (max(own_bound, bound), next(order), part, at))
            reached.append(nodes[0][0])
        return reached[PATIENCE], reached[-1]

    def tries_all_below(self, cost: float) -> bool:
        """Whether the searches' purchases and sizes include every project that costs less."""
        within = self._affordable(cost) < self.purchases["most"] + self.purchases["multiple"].clip(
            min=1e-9
        )
        return len(self.purchases) == len(self.sizing.purchases) and bool(within.all())

    def _affordable(self, cost: float) -> Floats:
        """The totals beyond which owning one unit would alone cost more than that."""
        own = self.purchases
        served = np.cumsum(own.discount[:0:-1])[::-1][own.year]
        each = own.plant().idle()[0] * own["capital"] + own["fixed_om"] * served
        each += own.converter_cost() * own["converter_kw"] * ~own["power_apart"]
        earlier = (own.unit[:, None] == own.unit) & (own.year[:, None] >= own.year)
        cheapest = np.where(earlier, each, np.inf).min(axis=1)
        weights = np.array([[future.weight] for future in self.sizing.futures])
        common = own.year <= self.sizing.common
        with np.errstate(divide="ignore"):
            most = cost / (cheapest.clip(min=0) * np.where(common, 1.0, weights))
        return np.asarray(np.fmin(most, own["allowed"]).clip(min=own["least"]))

    def _split(self, box: Box, at: Floats) -> list[Box]:
        """Across the range that spans the most power: in the middle, or if wide, near `at`."""
        own, peak = self.purchases, max(self.sizing.island.load_kw.max(), 1.0)
        # The rows lean mostly on the lower limits; an upper one is of no use until it is near.
        down, up = (at - box.low) * self._kw, (box.high - at) * self._kw
        up = np.minimum(up, FAR * peak)
        up[:, own.variable] *= np.where(down > 1e-3 * peak, 1.0, 0.25)[:, own.variable]
        width = (down + up) * own.discount[own.year]
        future, n = np.unravel_index(width.argmax(), width.shape)
        rule_matters = len(own.island.banks) == 1 and not self.sizing.settings.limits_frequency
        if box.charging is None and rule_matters and width.max() < NARROW * peak:
            return [box._replace(charging=charging) for charging in (False, True)]
        if width[future, n] < 1e-3 * peak:
            return []
        low, high, near = (float(part[future, n]) for part in (box.low, box.high, at))
        stride = max(float(FIRST_STRIDE * peak / self._kw[n]), near / 6)
        cut = float(np.clip((low + high) / 2, near - stride, near + stride))
        if near - low > 2 * stride:
            cut = near - stride
        below = above = cut
        if multiple := own["multiple"][n]:
            below = multiple * min(np.floor(cut / multiple), round(high / multiple) - 1)
            above = below + multiple
        futures = slice(None) if own.year[n] <= self.sizing.common else future
        mine = own.unit == own.unit[n]
        lower, upper = box._replace(high=box.high.copy()), box._replace(low=box.low.copy())
        lower.high[futures] = np.minimum(
            box.high[futures], np.where(mine & (own.year <= own.year[n]), below, np.inf)
        )
        upper.low[futures] = np.maximum(
            box.low[futures], above * (mine & (own.year >= own.year[n]))
        )
        return [part for part in (lower, upper) if (part.low <= part.high).all()]
