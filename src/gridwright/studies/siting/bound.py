"""A proven lower bound on the cost, or a proof that no plan exists."""

from collections.abc import Sequence

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.siting.formulation import Formulation
from gridwright.studies.siting.model import Model

STEPS, PATIENCE = 400, 12
MOST_NAMED = 5


def shortfall(model: Model, tolerance: float) -> str | None:
    """Why even all the sites together cannot serve the demand, if that is quick to show."""
    if (impact := model.impact[model.forced].sum()) > model.max_impact * (1 + tolerance):
        return (
            f"the sites that are forced open have an impact of {_amount(impact)}, "
            f"which is {_amount(impact - model.max_impact)} above max_impact"
        )
    demand, allowed = model.demand.max(axis=0), np.isfinite(model.cost)
    if (alone := ~allowed.any(axis=0)).any():
        return (
            f"no site may supply {_regions(model.regions[alone].tolist())} (transfer, force), "
            f"so {_amount(demand[alone].sum())} MWh cannot be served"
        )
    peak, capacity = model.peak_mwh, model.capacity.sum()
    if peak > capacity * (1 + tolerance):
        return (
            f"the {'high ' * (len(model.levels) > 1)}demand of {_amount(peak)} MWh is "
            f"{_amount(peak - capacity)} MWh above the sites' capacity (capacity_mwh) "
            f"of {_amount(capacity)} MWh"
        )
    largest = (allowed * model.capacity[:, None] / model.sent).max(axis=0, initial=0.0)
    if model.single_source and (large := demand > largest * (1 + tolerance)).any():
        return (
            f"no one site (single_source) has the capacity (capacity_mwh) for "
            f"{_regions(model.regions[large].tolist())}; the largest falls "
            f"{_amount((demand - largest)[large].sum())} MWh short"
        )
    if allowed.all() and (model.sent == 1).all():
        return None
    return least_unserved(model, tolerance, integer=False)


def least_unserved(
    model: Model, tolerance: float, integer: bool, time_limit_s: float = np.inf
) -> str | None:
    """The limits that leave demand unserved, with the least amount that they leave."""
    answer = Formulation(model, integer, elastic=True).solve(time_limit_s=time_limit_s)
    if answer.unserved is None or answer.bound <= tolerance * model.demand.sum():
        return None
    level = int(answer.unserved.sum(axis=1).argmax())
    short = answer.unserved[level]
    amount = min(short.sum(), answer.bound)
    return (
        f"within {limits_in_force(model, integer)}, {_amount(amount)} MWh of the "
        f"{f'{model.levels[level]} ' * (len(model.levels) > 1)}demand cannot be served; "
        f"the nearest plan falls short in {_regions(model.regions[short > 1e-9].tolist())}"
    )


def limits_in_force(model: Model, integer: bool) -> str:
    """The limits that a program holds, by the names that the user knows."""
    limits = {
        "the sites' capacity (capacity_mwh)": True,
        "the allowed pairs (transfer)": np.isinf(model.cost).any(),
        "the losses (loss_per_km)": (model.sent > 1).any(),
        "one site for each region (single_source)": integer and model.single_source,
        "the impact (max_impact)": integer and np.isfinite(model.max_impact),
    }
    return " and ".join(name for name, holds in limits.items() if holds)


def lagrangian_bound(model: Model) -> float:
    """The best bound of a subgradient ascent on prices for the regions' demand.

    At given prices each site sells where it earns most, and the most gainful sites open, in part
    if need be, until their capacity covers the demand. That costs no more than any plan does,
    whatever the prices, and at the best prices as much as the linear relaxation.
    """
    if not len(model.regions):
        return float(model.fixed_cost[model.forced].sum())
    weighted = model.weights[:, None] * model.demand
    costs = [
        np.where(np.isinf(model.cost), np.inf, np.nan_to_num(model.cost, posinf=0) * w)
        for w in weighted
    ]
    uses = [model.sent * demand + 1e-300 for demand in model.demand]
    dearest = np.median(model.fixed_cost / model.capacity.clip(min=1e-9))
    prices = np.array([cost.min(axis=0) for cost in costs]) + dearest * weighted
    best, reach, idle, direction = -np.inf, 0.1, 0, np.zeros(prices.shape)
    for _ in range(STEPS):
        sales = [
            _sell(c - p, use, model.capacity) for c, p, use in zip(costs, prices, uses, strict=True)
        ]
        net = model.fixed_cost + sum(earned for _, earned in sales)
        opening = _cover(model, net)
        value = float(prices.sum() + net @ opening)
        best, idle = (value, 0) if value > best else (best, idle + 1)
        if idle == PATIENCE:
            reach, idle = reach / 2, 0
        direction = 0.7 * direction + 1 - np.array([opening @ shares for shares, _ in sales])
        if (length := float((direction**2).sum())) < 1e-12:
            break
        prices += (best + reach * abs(best) - value) / length * direction
    return max(best, 0.0)


def _sell(margin: Floats, use: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    """Each site's continuous knapsack: the shares as (site, region), and their summed margins."""
    shares, margin = (margin < 0).astype(float), margin.clip(max=0)
    for site in np.flatnonzero((shares * use).sum(axis=1) > capacity):
        wanted = np.flatnonzero(shares[site])
        order = wanted[np.argsort(margin[site, wanted] / use[site, wanted], kind="stable")]
        shares[site, order] = _fill(use[site, order], capacity[site])
    return shares, (shares * margin).sum(axis=1)


def _cover(model: Model, net: Floats) -> Floats:
    opening = (model.forced | (net < 0)).astype(float)
    rest = np.flatnonzero((opening == 0) & (model.capacity > 0))
    rest = rest[np.argsort(net[rest] / model.capacity[rest], kind="stable")]
    opening[rest] = _fill(model.capacity[rest], model.peak_mwh - model.capacity @ opening)
    return opening


def _fill(sizes: Floats, room: float) -> Floats:
    """The part of each size, in turn, that fits."""
    parts: Floats = (room - (sizes.cumsum() - sizes)).clip(0, sizes) / sizes
    return parts


def _regions(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
    return f"region{'s' * (len(names) > 1)} {', '.join(names[:MOST_NAMED])}{more}"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e5 else f"{value:,.6g}"
