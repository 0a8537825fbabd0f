"""The reference method: the least-cost plan, and the front by the ε-constraint method."""

from dataclasses import dataclass

import numpy as np

from gridwright.language import Notice, notice
from gridwright.studies.common.result import Bound
from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit
from gridwright.studies.expansion.methods.bound import dated, explain
from gridwright.studies.expansion.methods.milp.adequacy import Solve, WithinLimit
from gridwright.studies.expansion.methods.milp.benders import Decomposition
from gridwright.studies.expansion.methods.milp.branching import Clock, cheapest, cheapest_schedule
from gridwright.studies.expansion.methods.milp.resizing import integers_of, with_schedule
from gridwright.studies.expansion.model.horizon import Horizon
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.system import Model

TIME_LIMIT_S, HOURLY_TIME_LIMIT_S = 240.0, 1800.0
MOST_PROVED = 100  # units and circuits, up to which plants are by default solved to the end
MOST_UNDIVIDED = 5_000  # hours times elements, up to which one program beats the decomposition
HOURLY_GAP, HOURLY_INTEGER_GAP = 1e-3, 1e-2
# Of a schedule's integers: up to the first they are solved to the end, and up to the second as one
# program. Branch and bound stops after so many nodes, which unlike seconds are the same everywhere.
FEW_INTEGERS, MOST_INTEGERS, MOST_NODES = 200, 500, 2000
# The share of the gap that choosing the builds may use. The rest is left for their schedule.
GAP_FOR_INTEGER_BUILDS, GAP_FOR_CONTINUOUS_BUILDS = 0.75, 0.25
_NO_BUILD = notice("expansion.no_build")


@dataclass(frozen=True)
class Point:
    """A plan, and a least cost for all plans within the cap that it was found under."""

    plan: Plan
    bound: float


def reference(model: Model, risk: RiskLimit | None = None) -> "Reference":
    """The run that suits a model's size."""
    time = model.time
    if time.stretch == 1:
        return Reference(model, risk)
    elements = model.lines.buses + len(model.generators)
    elements += 3 * (len(model.storage) + len(model.lines.option))
    is_large = model.periods * len(time.share) * elements > MOST_UNDIVIDED
    if model.needs_schedule:
        is_large = integers_of(model) > MOST_INTEGERS
    return (Decomposed if is_large or time.weather.any() else Reference)(model, risk)


class Reference:
    """One run on one program, which moves the cap on CO2 between solves."""

    resolution = 1e-5  # of the cheapest plan's CO2; plans nearer than this are one point

    def __init__(self, model: Model, risk: RiskLimit | None = None) -> None:
        self.model, self.settings = model, model.settings
        seconds = HOURLY_TIME_LIMIT_S if model.time.is_hourly else TIME_LIMIT_S
        self.clock = Clock(self.settings.time_limit_s or seconds)
        is_quick = not isinstance(self, Decomposed)
        self._within = WithinLimit(risk, self.clock, is_quick) if risk else None

    def front(self) -> tuple[list[Point], Bound]:
        """The points, the cheapest first, and what is proved of the least cost."""
        clock, gap = self.clock, self._gap()
        first, bound = self._finished(self.model.co2_cap_t, gap, 1.0)
        if first is None and bound == np.inf:
            return [], Bound(infeasible=self._explain() or _NO_BUILD)
        if first is None:
            clock.stopped = "time_limit" if clock.stopped == "time_limit" else "solver"
            nearest = self._within and self._within.nearest
            return [Point(nearest, bound)] if nearest else [], Bound(bound)
        reached = (first.plan.cost - bound) / (abs(first.plan.cost) or 1.0)
        if clock.stopped == "converged" and reached > self.settings.tolerance:
            clock.stopped = "gap" if reached <= gap + self.settings.tolerance else "solver"
        cleaner = self._cleaner(first.plan) if self.model.front_points > 1 else []
        return [first, *cleaner], Bound(bound)

    def _finished(self, cap: float, gap: float, time_share: float) -> tuple[Point | None, float]:
        """The cheapest point, with any schedule that it needs."""
        return self._adequate(cap, gap, time_share)

    def _adequate(self, cap: float, gap: float, time_share: float) -> tuple[Point | None, float]:
        """The cheapest point that also keeps to any `lolp_max`."""
        if self._within is None:
            return self._cheapest(cap, gap, time_share)

        def solve() -> tuple[Plan | None, float]:
            point, bound = self._cheapest(cap, gap, time_share / 2)
            return point.plan if point else None, bound

        plan, bound = self._within.cheapest(solve, gap, self._sketcher())
        return Point(plan, bound) if plan else None, bound

    def _sketcher(self) -> Solve | None:
        return None

    def _gap(self) -> float:
        """Many schedules of plants lie within a percent of each other, too many to tell apart."""
        model, settings = self.model, self.settings
        if settings.gap is not None:
            return settings.gap
        if settings.limits_frequency or (
            model.needs_schedule and integers_of(model) > FEW_INTEGERS
        ):
            return HOURLY_GAP
        units = (model.assets.most * model.assets.integer).sum()
        if units and units + model.circuits.most.sum() > MOST_PROVED:
            return HOURLY_INTEGER_GAP if model.time.is_hourly else settings.front_gap
        return 0.0

    def _explain(self) -> Notice | None:
        return explain(self.model, exact=True, time_limit_s=self.clock.left())

    def _cleaner(self, first: Plan) -> list[Point]:
        """Halve the widest unexplored range of CO2, until the points run out or none is left."""
        step, gap = self.resolution * first.co2, self.settings.front_gap
        floor = self._least_co2()
        if floor is None or floor > first.co2 - step:
            return []
        last, _ = self._finished(floor + step / 2, gap, 0.3)
        points = [last] if last else []
        ranges = [(floor + step / 2, first.co2, False)]
        while ranges and len(points) + 1 < self.model.front_points and self.clock.left():
            low, high, barren = widest = max(ranges, key=lambda r: r[1] - r[0])
            ranges.remove(widest)
            if high - low <= step:
                continue
            # Where the lower half held nothing new, one solve at the top can close the range.
            cap = high - step if barren else (low + high) / 2
            point, _ = self._finished(cap, gap, 0.3)
            is_new = point is not None and point.plan.co2 > low
            if point and is_new:
                points.append(point)
                ranges.append((low, point.plan.co2, False))
            if not barren:
                ranges.append((cap, high, not is_new))
        return points

    def _least_co2(self) -> float | None:
        """With everything built, if that reaches what the relaxation does; else by a full solve."""
        found = []
        exact, relaxed = Horizon(self.model, exact=True), Horizon(self.model, exact=False)
        for form, all_built in ((relaxed, True), (exact, True), (exact, False)):
            solver = form.solver()
            solver.minimise(form.emitted)
            if all_built:
                solver.limit(form.assets, self.model.assets.most, self.model.assets.most)
                solver.limit(form.circuits, form.choices.most, form.choices.most)
            x, _ = self.clock.run(solver, self.settings.front_gap / 4, self.clock.left() / 5)
            found.append(np.inf if x is None else form.emitted.value(x).max())
            if len(found) == 2 and found[1] <= found[0] * (1 + self.settings.front_gap + 1e-9):
                break
        return min(found[1:]) if np.isfinite(min(found[1:])) else None

    def _cheapest(self, cap: float, gap: float, time_share: float) -> tuple[Point | None, float]:
        if self.model.needs_schedule:
            plan, bound = cheapest_schedule(self.model, cap, gap, self.clock, MOST_NODES)
        else:
            plan, bound = cheapest(self.model, cap, gap, self.clock, time_share)
        return Point(plan, bound) if plan else None, bound


class Decomposed(Reference):
    """One run over more hours than one program can hold."""

    resolution = 0.02

    def __init__(self, model: Model, risk: RiskLimit | None = None) -> None:
        super().__init__(model, risk)
        capped = model.front_points > 1 or self.settings.co2_cap_t is not None
        self._risk = risk
        self._benders = Decomposition(model, capped, self.clock)

    def _sketcher(self) -> Solve | None:
        return lambda: (self._benders.sketch(), -np.inf)

    def _gap(self) -> float:
        if self.settings.gap is not None:
            return self.settings.gap
        has_integers = self._benders.subproblems.items.has_integer_choices
        return HOURLY_INTEGER_GAP if has_integers or self.model.needs_schedule else HOURLY_GAP

    def _finished(self, cap: float, gap: float, time_share: float) -> tuple[Point | None, float]:
        """Builds are chosen with relaxed commitment, and then run with integer commitment."""
        if not self.model.needs_schedule:
            return self._adequate(cap, gap, time_share)
        has_integers = self._benders.subproblems.items.has_integer_choices
        relaxed_gap = gap * (GAP_FOR_INTEGER_BUILDS if has_integers else GAP_FOR_CONTINUOUS_BUILDS)
        point, bound = self._adequate(cap, relaxed_gap, time_share)
        if point is None:
            return None, bound
        plan, bound = with_schedule(self.model, point.plan, bound, cap, gap, self.clock, self._risk)
        needed = plan.cost - gap * abs(plan.cost)
        if has_integers and 0 < bound < needed and not self._risk:
            bound = max(bound, self._benders.raise_bound(needed))
        return Point(plan, bound), bound

    def _explain(self) -> Notice | None:
        period, mwh = self._benders.subproblems.least_breach()
        if mwh:
            return notice("expansion.short_in_hours", when=dated(self.model, period), mwh=mwh)
        return explain(self._benders.blocks, exact=True, time_limit_s=self.clock.left())

    def _least_co2(self) -> float | None:
        return self._benders.subproblems.least_co2()

    def _cheapest(self, cap: float, gap: float, time_share: float) -> tuple[Point | None, float]:
        plan, bound = self._benders.cheapest(cap, gap)
        is_usable = plan is not None and plan.co2 <= cap * (1 + self.settings.tolerance)
        return Point(plan, bound) if plan and is_usable else None, bound
