"""From builds that suit relaxed commitment to a plan with an integer schedule.

The builds are scheduled hour by hour. Where that costs more than the relaxation foresaw, the sizes
are chosen again by an integer program: on every hour if those are few, or else on averaged days.
"""

import sys
from dataclasses import replace

import numpy as np

from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit
from gridwright.studies.expansion.methods.milp.branching import Clock, cheapest, cheapest_schedule
from gridwright.studies.expansion.methods.scheduling import Scheduler
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.steps import alike, averaged
from gridwright.studies.expansion.model.system import Model
from gridwright.studies.expansion.model.time import DAY_H

MOST_INTEGERS = 1200  # of the program that chooses the sizes again
LEAST_DAYS = 2
NODES = 50


def integers_of(model: Model) -> int:
    """About how many integer decisions a schedule takes."""
    return int(np.prod(model.time.shape)) * max(len(model.commitment.rows), len(model.storage), 1)


def with_schedule(
    model: Model,
    relaxed: Plan,
    bound: float,
    cap: float,
    gap: float,
    clock: Clock,
    risk: RiskLimit | None,
) -> tuple[Plan, float]:
    """The best scheduled plan that is found, and a bound that is no lower than the one given."""
    scheduler = Scheduler(model, cap)
    best, breach_mw = scheduler.settle(relaxed)
    _say(model, best, bound)
    is_near = not breach_mw and best.cost - bound <= gap * abs(best.cost)
    if is_near or not clock.left():
        return best, bound

    # More of anything lowers the risk, which the integer program knows only through its cuts.
    assets, circuits = model.assets, model.circuits
    free = (
        model.within((relaxed.assets, assets.most), (relaxed.circuits, circuits.most))
        if risk
        else model
    )
    all_days = model.time.shape[1] // DAY_H
    days = all_days * MOST_INTEGERS // integers_of(model)
    if days >= all_days and not model.time.weather.any():
        cutoff = np.inf if breach_mw else best.cost
        found, proved = cheapest_schedule(free, cap, gap, clock, NODES, cutoff)
        if not risk and np.isfinite(proved):
            bound = max(bound, proved)
        trial = (found, 0.0) if found else None
    elif days >= LEAST_DAYS and (assets.most > assets.least).any():
        group = alike(model, max(days - 2, 1), DAY_H, relaxed.assets, scheduler.subproblems.prices)
        trial = _on_days(averaged(free, group), relaxed, scheduler, cap, gap, clock)
    else:
        trial = None
    if trial and (trial[1], trial[0].cost) < (breach_mw, best.cost):
        best = trial[0]
        _say(model, best, bound)
    return best, bound


def _on_days(
    days: Model, relaxed: Plan, scheduler: Scheduler, cap: float, gap: float, clock: Clock
) -> tuple[Plan, float] | None:
    """Averaged days misjudge the sizes, so only the effect of integer commitment carries over."""
    linear = cheapest(days, cap, gap / 4, clock, 0.2)[0]
    integer = cheapest_schedule(days, cap, gap, clock, NODES)[0]
    if linear is None or integer is None:
        return None
    own = scheduler.subproblems
    assets = relaxed.assets + integer.assets - linear.assets
    circuits = np.maximum(relaxed.circuits, integer.circuits)
    point = own.consistent(own.point_of(assets.clip(min=days.assets.least), circuits, 1.0))
    builds = own.builds(point)
    if own.rules.excess(builds) or own.rules.lacking(builds):
        return scheduler.settle(integer)
    return scheduler.settle(
        replace(relaxed, assets=point[:, : len(days.assets)], circuits=circuits)
    )


def _say(model: Model, plan: Plan, bound: float) -> None:
    gap = f", gap {max(1 - bound / plan.cost, 0):.2%}" if plan.cost > 0 else ""
    text = f"scheduled plan {plan.cost:,.0f}, bound {bound:,.0f} {model.settings.currency}{gap}"
    print(f"milp: {text}", file=sys.stderr)
