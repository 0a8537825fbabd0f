"""Proofs that no plan exists, each with the amount that cannot be served."""

import numpy as np

from gridwright.arrays import Flags
from gridwright.language import Notice, notice
from gridwright.studies.siting.model import Model
from gridwright.studies.siting.model.formulation import Formulation

_LEVELS = {
    "low": "siting.low_demand",
    "expected": "siting.expected_demand",
    "high": "siting.high_demand",
}


def shortfall(model: Model, tolerance: float) -> Notice | None:
    """Why even all the sites together cannot serve the demand, if that is quick to show."""
    if (impact := model.impact[model.forced].sum()) > model.max_impact * (1 + tolerance):
        return notice(
            "siting.forced_impact",
            impact=_amount(impact),
            excess=_amount(impact - model.max_impact),
        )
    demand = model.demand.max(axis=0)
    allowed = np.isfinite(model.cost)
    alone = allowed.sum(axis=0) == 0
    if alone.any():
        return notice(
            "siting.no_site", regions=_regions(model, alone), mwh=_amount(demand[alone].sum())
        )
    peak = model.peak_mwh
    capacity = model.capacity.sum()
    if peak > capacity * (1 + tolerance):
        return notice(
            "siting.above_capacity",
            demand=_demand(model, -1),
            peak=_amount(peak),
            lack=_amount(peak - capacity),
            capacity=_amount(capacity),
        )
    largest = (allowed * model.capacity[:, None] / model.sent).max(axis=0, initial=0.0)
    if model.single_source and (large := demand > largest * (1 + tolerance)).any():
        return notice(
            "siting.no_single_site",
            regions=_regions(model, large),
            mwh=_amount((demand - largest)[large].sum()),
        )
    if allowed.all() and (model.sent == 1).all():
        return None
    return _least_unserved(model, tolerance, integer=False)


def why_infeasible(model: Model, tolerance: float, time_limit_s: float) -> Notice:
    """For an integer program that has no solution."""
    return _least_unserved(model, tolerance, True, time_limit_s) or notice(
        "siting.beyond_limits", limits=_limits_in_force(model, integer=True)
    )


def _least_unserved(
    model: Model, tolerance: float, integer: bool, time_limit_s: float = np.inf
) -> Notice | None:
    answer = Formulation(model, integer, elastic=True).solve(time_limit_s=time_limit_s)
    if answer.unserved is None or answer.bound <= tolerance * model.demand.sum():
        return None
    level = int(answer.unserved.sum(axis=1).argmax())
    short = answer.unserved[level]
    return notice(
        "siting.least_unserved",
        limits=_limits_in_force(model, integer),
        mwh=_amount(min(short.sum(), answer.bound)),
        demand=_demand(model, level),
        regions=_regions(model, short > 1e-9),
    )


def _limits_in_force(model: Model, integer: bool) -> list[Notice]:
    """The limits that a program holds, by the names that the user knows."""
    limits = {
        "siting.capacity_mwh": True,
        "siting.transfer": np.isinf(model.cost).any(),
        "siting.loss_per_km": (model.sent > 1).any(),
        "siting.single_source": (integer and model.single_source),
        "siting.max_impact": integer and np.isfinite(model.max_impact),
    }
    return [notice(key) for key, holds in limits.items() if holds]


def _demand(model: Model, level: int) -> Notice:
    name = model.levels[level]
    key = "siting.demand" if len(model.levels) == 1 else _LEVELS.get(name, "siting.future_demand")
    return notice(key, name=name)


def _regions(model: Model, chosen: Flags) -> Notice:
    names = model.regions[chosen].tolist()
    return notice("siting.regions" if len(names) > 1 else "siting.region", names=names)


def _amount(value: float) -> Notice:
    return notice("siting.large_amount" if value >= 1e5 else "siting.amount", x=value)
