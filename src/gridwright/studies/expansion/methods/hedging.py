"""The two-stage stochastic plan for all futures, beside the plan that each would make alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.common.futures import HEDGED, no_regret_builds, regret_table
from gridwright.studies.common.result import Bound, Frames
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.expansion.audit import audit
from gridwright.studies.expansion.inputs.futures import in_future, side_by_side
from gridwright.studies.expansion.inputs.plan import BUILDS, PLAN
from gridwright.studies.expansion.methods.repair import repaired
from gridwright.studies.expansion.methods.scheduling import scheduled
from gridwright.studies.expansion.model.plan import Plan, frames
from gridwright.studies.expansion.model.system import Model
from gridwright.workers import parts

Solve = Callable[[Model], tuple[Plan | None, Bound]]


class Audited(NamedTuple):
    """A plan in one future. `amounts` are its assets times their sizes, which differ by future."""

    plan: Plan
    amounts: Floats
    tables: Frames
    cost: float


Judged = Audited | None
"""None if there is no plan that passes."""


def hedged(model: Model, plan: Plan, solve: Solve) -> tuple[Frames, Frames]:
    """The tables of the plan of least expected cost, and those of its regret.

    Each future's own plan keeps its first builds in the others, and adapts the rest. If one of them
    then beats `plan`, as it may within a gap, it takes its place.
    """
    time = model.time
    names = [future.name for future in time.futures]
    settings = model.settings.model_copy(update={"hedge": False, "front_points": 1})
    alone = [Model.of(in_future(model.tables, future), settings) for future in time.futures]
    shares = [_share(model, plan, number, one) for number, one in enumerate(alone)]
    shares = _repaired_together(alone, shares) if settings.ac_check else shares
    decided_year = time.year[time.decided - 1]
    if not settings.regret:
        each_future = dict(zip(names, map(frames, alone, shares), strict=True))
        return side_by_side(each_future, decided_year), {}
    jobs = [partial(_judged, one, share) for one, share in zip(alone, shares, strict=True)]
    found = parts()([*jobs, *(partial(_solved, solve, one) for one in alone)])
    rows: dict[str, list[Judged]] = {HEDGED: found[: len(names)]}
    own: list[Judged] = found[len(names) :]

    def first(judged: Judged) -> bytes:
        """The first builds, without a solver's rounding. Adding 0 drops the sign of a zero."""
        builds = () if judged is None else (judged.amounts, judged.plan.circuits)
        return b"".join((np.round(1.0 * x[: time.decided], 4) + 0.0).tobytes() for x in builds)

    known = {(first(each), n): each for row in (rows[HEDGED], own) for n, each in enumerate(row)}
    asked = {
        (first(each), n): partial(_adapted, solve, one, each)
        for each in filter(None, own)
        for n, one in enumerate(alone)
        if (first(each), n) not in known
    }
    known |= dict(zip(asked, parts()(list(asked.values())), strict=True))
    for name, each in zip(names, own, strict=True):
        rows[name] = [known[first(each), n] if each else None for n in range(len(names))]

    def expected(row: list[Judged]) -> float:
        if len(set(map(first, row))) > 1:  # a repair added a circuit in one future alone
            return np.inf
        costs = [each.cost if each else np.inf for each in row]
        return float(np.dot([future.weight for future in time.futures], costs))

    rows[HEDGED] = best = min(rows.values(), key=expected)
    tables = [
        each.tables if each else decisions_only(PLAN, frames(one, share))
        for each, one, share in zip(best, alone, shares, strict=True)
    ]
    costs = {
        (name, future): each.cost if each else None
        for name, row in rows.items()
        for future, each in zip(names, row, strict=True)
    }
    builds = {name: _totals(each.tables) for name, each in zip(names, own, strict=True) if each}
    details = {"regret": regret_table(costs), "no_regret": no_regret_builds(builds)}
    return side_by_side(dict(zip(names, tables, strict=True)), decided_year), details


def _share(model: Model, plan: Plan, future: int, alone: Model) -> Plan:
    """One future's part of a plan, counted in the sizes of that future's own model."""
    own = model.time.future == future
    assets = plan.assets[own] * (model.assets.size / alone.assets.size)
    schedule = plan.schedule.during(own) if plan.schedule else None
    return scheduled(
        alone, Plan(assets, plan.circuits[own], plan.cost, plan.co2, schedule=schedule)
    )


def _repaired_together(models: list[Model], plans: list[Plan]) -> list[Plan]:
    """An early circuit that one future's AC flow needs is built in all, which are repaired anew."""
    decided = models[0].time.decided
    while True:
        plans = parts()([partial(repaired, *each) for each in zip(models, plans, strict=True)])
        early = np.max([plan.circuits[:decided] for plan in plans], axis=0)
        if all(np.array_equal(plan.circuits[:decided], early) for plan in plans):
            return plans
        raised = (np.vstack((early, plan.circuits[decided:].clip(early[-1]))) for plan in plans)
        plans = [
            replace(plan, circuits=circuits, support=None, schedule=None)
            for plan, circuits in zip(plans, raised, strict=True)
        ]


def _solved(solve: Solve, model: Model) -> Judged:
    plan = solve(model)[0]
    return None if plan is None else _judged(model, _finished(model, plan))


def _finished(model: Model, plan: Plan) -> Plan:
    """The builds, with any schedule and with what their AC flows need."""
    builds = Plan(plan.assets, plan.circuits, plan.cost, plan.co2, schedule=plan.schedule)
    plan = scheduled(model, builds)
    return repaired(model, plan) if model.settings.ac_check else plan


def _adapted(solve: Solve, model: Model, other: Audited) -> Judged:
    """The best that a future can do after the first builds of a plan that was made for another."""
    assets = other.amounts / model.assets.size
    assets = np.where(model.assets.integer, assets.round(), assets)
    decided = model.time.decided
    if decided == model.periods:
        return _judged(model, _finished(model, replace(other.plan, assets=assets, schedule=None)))
    limits = []
    for choices, built in ((model.assets, assets), (model.circuits, other.plan.circuits)):
        least, most = choices.least.copy(), choices.most.copy()
        least[:decided] = most[:decided] = built[:decided]
        limits.append((choices.raised(least), most))
    return _solved(solve, replace(model.within(*limits), risk_cuts=[]))


def _judged(model: Model, plan: Plan) -> Judged:
    tables = decisions_only(PLAN, frames(model, plan))
    found = audit(model.tables, model.settings, tables, is_trial=True)
    if not found.passed or found.objective is None:
        return None
    return Audited(plan, plan.assets * model.assets.size, tables, found.objective)


def _totals(plan: Frames) -> dict[str, float]:
    """What a plan builds over the horizon, in MW, or in circuits and links."""
    built = {**plan, "new_dc_lines": plan["new_dc_lines"].assign(capacity_mw=1.0)}
    totals = [
        built[name].groupby(key)[sizes[0]].sum()
        for name, (key, *sizes) in BUILDS.items()
        if name != "retirements"
    ]
    return dict(pd.concat(totals))
