"""The cheapest plan within `lolp_max`, from a solver that knows only linear cuts."""

from collections.abc import Callable

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit, items_of
from gridwright.studies.expansion.methods.milp.branching import Clock
from gridwright.studies.expansion.model.adequacy import Cut
from gridwright.studies.expansion.model.plan import Plan

MOST_GUIDED, MOST_PASSES = 8, 3  # solves that follow guides; plans that pass among those
MOST_CHOICES = 60  # integer choices, up to which cuts go on until the best plan is proved
MOST_CUT_ROUNDS, MOST_PRESUMED = 400, 60

Solve = Callable[[], tuple[Plan | None, float]]


class WithinLimit:
    """Proved cuts hold under any cap on CO2, so one of these serves a whole front."""

    def __init__(self, risk: RiskLimit, clock: Clock, may_prove: bool) -> None:
        self.risk, self.clock = risk, clock
        self._proved = risk.first_cuts()
        choices = (risk.items.most - risk.items.least)[:, risk.items.integer].sum()
        self._may_prove = may_prove and choices <= MOST_CHOICES
        self.nearest: Plan | None = None
        """The last plan that was tried, for when none meets the limit."""

    def cheapest(
        self, solve: Solve, gap: float, sketch: Solve | None = None
    ) -> tuple[Plan | None, float]:
        """The best plan that meets the limit, and a bound that rests on proved cuts alone.

        `sketch` is a quicker stand-in for `solve`, whose plans are only estimated.
        """
        first, bound = self._under([], solve)
        if first is None or not self.risk.failing(items_of(first)):
            return first, bound
        best, last = self._guided(first, sketch or solve, bound, gap)
        if best is None:
            best = self._with_at_least(self.risk.repaired(items_of(last)), solve)
        elif sketch:
            best = self._with_at_least(items_of(best), solve)
        return self._cut_off(first, best, solve, bound, gap) if self._may_prove else (best, bound)

    def _with_at_least(self, least: Floats, solve: Solve) -> Plan | None:
        """The cheapest plan that has these items, if it meets the limit."""
        if self.risk.failing(least):
            return None
        each = np.eye(least.shape[1])
        floors = [Cut(t, each[n], least[t, n]) for t, n in np.argwhere(least).tolist()]
        plan = self._under(floors, solve)[0]
        if plan is None or not self.risk.failing(items_of(plan)):
            return plan
        # More of a plant can move the maintenance, or the luck of the draws, for the worse.
        more = self.risk.repaired(items_of(plan))
        return self._with_at_least(more, solve) if (more > items_of(plan)).any() else None

    def _under(self, cuts: list[Cut], solve: Solve) -> tuple[Plan | None, float]:
        self.risk.model.risk_cuts[:] = [*self._proved, *(x._replace(is_proved=False) for x in cuts)]
        plan, bound = solve()
        self.risk.model.risk_cuts[:], self.nearest = self._proved, plan or self.nearest
        return plan, bound

    def _guided(
        self, plan: Plan, solve: Solve, bound: float, gap: float
    ) -> tuple[Plan | None, Plan]:
        """The best plan that passes, and the last one that was tried.

        Guides pile up while plans fall short, and start afresh around each plan that passes.
        """
        risk, best, passes, misses = self.risk, None, 0, 0
        guides = [risk.guide(period, items) for period, items in enumerate(items_of(plan))]
        for _ in range(MOST_GUIDED):
            if not self.clock.left() or (found := self._under(guides, solve)[0]) is None:
                break
            plan, items = found, items_of(found)
            if failing := risk.failing(items):
                misses += 1
                guides += [risk.guide(period, items[period], misses) for period in failing]
                continue
            is_gain = best is None or not _is_near(best.cost, plan.cost, max(gap / 2, 1e-4))
            best, passes = _cheaper(best, plan), passes + 1
            if not is_gain or passes == MOST_PASSES or _is_near(best.cost, bound, gap):
                break
            guides = [risk.guide(period, own) for period, own in enumerate(items)]
        return best, plan

    def _cut_off(
        self, plan: Plan, best: Plan | None, solve: Solve, bound: float, gap: float
    ) -> tuple[Plan | None, float]:
        """Cut off the cheapest plan until it passes, or is no cheaper than the best so far."""
        risk, presumed, reached = self.risk, list[Cut](), bound
        all_integer = (risk.items.integer | (risk.items.most == risk.items.least)).all()
        for _ in range(MOST_CUT_ROUNDS):
            items, known = items_of(plan), len(self._proved) + len(presumed)
            if not (failing := risk.failing(items)):
                return _cheaper(best, plan), bound
            if (best and _is_near(best.cost, reached, gap)) or not self.clock.left():
                break
            for period in failing:
                own = items[period]
                cuts = [cut for cut in risk.proved(period, own) if _cuts_off(cut, own)]
                self._proved += cuts and cuts + risk.proved(period, own, widened=True)
                presumed += [risk.presumed(period, own)] if all_integer and not cuts else []
            if known == len(self._proved) + len(presumed) or len(presumed) > MOST_PRESUMED:
                break
            found, reached = self._under(presumed, solve)
            bound = bound if presumed else max(bound, reached)
            if found is None:
                break
            plan = found
        return best, min(bound, best.cost) if best else bound


def _cuts_off(cut: Cut, items: Floats) -> bool:
    assert cut.beyond is not None
    return bool(cut.worth @ (items - cut.beyond).clip(min=0) < cut.need * (1 - 1e-4))


def _is_near(cost: float, lower: float, gap: float) -> bool:
    return cost - lower <= max(gap, 1e-9) * abs(cost)


def _cheaper(best: Plan | None, plan: Plan) -> Plan:
    return plan if best is None or plan.cost < best.cost else best
