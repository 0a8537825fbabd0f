"""One run of one method, from the model to the tables of its plan."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridwright.studies.common.result import Attempt, Bound
from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit
from gridwright.studies.expansion.methods.alternatives import offer
from gridwright.studies.expansion.methods.break_even import break_even
from gridwright.studies.expansion.methods.hedging import hedged
from gridwright.studies.expansion.methods.limit_costs import limit_costs
from gridwright.studies.expansion.methods.scheduling import Scheduler
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.steps import on_blocks
from gridwright.studies.expansion.model.system import Model


class Found(NamedTuple):
    """Plans, the cheapest first; their bounds; and how the run went."""

    plans: list[Plan]
    bounds: list[float] | None
    outcome: Attempt


def attempt(model: Model, method: str, rng: np.random.Generator) -> Attempt:
    """The method's plan, with its front, or under `hedge` its regret."""
    plans, bounds, outcome = _find(model, method, rng)
    if not plans:
        return outcome
    again = partial(_cheapest, method, int(rng.integers(2**32)))
    if model.settings.hedge:
        plan, details = hedged(model, plans[0], again)
    else:
        plan, details = offer(model, plans, method != "bpso", bounds)
    if model.settings.break_even:
        prices = break_even(model, plans[0], outcome.bound.value, again)
        savings = limit_costs(model, plans[0].cost, again)
        details = {**details, "break_even": prices, "limit_costs": savings}
    return replace(outcome, plan=plan, details=details)


def _find(model: Model, method: str, rng: np.random.Generator) -> Found:
    """Planning counts islands as one wherever a candidate could join them, which is a relaxation.

    If the plan leaves them apart, it is made again with them apart and with them joined.
    """
    found = _search(model, method, rng)
    settings, circuits = model.settings, model.circuits
    if not (found.plans and (settings.limits_frequency or settings.reserve_largest_unit)):
        return found
    built = found.plans[0].circuits
    own = model.lines.islands(built).number
    if np.array_equal(own, model.islands.number):
        return found
    new = slice(model.lines.existing, None)
    joins = own[:, model.lines.start[new]] != own[:, model.lines.end[new]]
    joined = circuits.raised(np.maximum(built, joins * circuits.most.clip(max=1))), circuits.most
    apart = np.maximum(circuits.least, built.clip(max=1)), np.where(joins, 0, circuits.most)
    plans = []
    for limits in (apart, joined):
        fixed = model.within((model.assets.least, model.assets.most), limits)
        plans += _search(replace(fixed, risk_cuts=[]), method, rng).plans[:1]
    if not plans:
        plans = [Scheduler(model, model.co2_cap_t).settle(found.plans[0])[0]]
    stopped = found.outcome.stopped
    outcome = replace(
        found.outcome, stopped="solver" if stopped in ("converged", "gap") else stopped
    )
    return Found(
        [min(plans, key=lambda plan: plan.cost)], found.bounds and found.bounds[:1], outcome
    )


def _search(model: Model, method: str, rng: np.random.Generator) -> Found:
    is_coarse = model.time.is_hourly and model.settings.resolution == "blocks"
    risk = RiskLimit(model) if model.settings.lolp_max else None
    model = on_blocks(model) if is_coarse else model
    if method != "milp":
        from gridwright.studies.expansion.methods.swarms import search

        plans, progress = search(model, method, rng, risk)
        return Found(plans, None, Attempt.searched({}, progress))
    from gridwright.studies.expansion.methods.milp import reference

    run = reference(model, risk)
    points, bound = run.front()
    outcome = Attempt(None, Bound() if is_coarse else bound, stopped=run.clock.stopped)
    return Found([point.plan for point in points], [point.bound for point in points], outcome)


def _cheapest(method: str, seed: int, model: Model) -> tuple[Plan | None, Bound]:
    plans, _, outcome = _find(model, method, np.random.default_rng(seed))
    return next(iter(plans), None), outcome.bound
