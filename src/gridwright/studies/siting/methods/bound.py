"""A proven lower bound on the cost."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.siting.model import Model

STEPS, PATIENCE = 400, 12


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
    best = -np.inf
    step_share = 0.1
    idle = 0
    direction = np.zeros(prices.shape)
    for _ in range(STEPS):
        sales = [
            _sell(c - p, use, model.capacity) for c, p, use in zip(costs, prices, uses, strict=True)
        ]
        net = model.fixed_cost + sum(earned for _, earned in sales)
        opening = _cover(model, net)
        value = float(prices.sum() + net @ opening)
        best, idle = (value, 0) if value > best else (best, idle + 1)
        if idle == PATIENCE:
            step_share = step_share / 2
            idle = 0
        direction = 0.7 * direction + 1 - np.array([opening @ shares for shares, _ in sales])
        if (length := float((direction**2).sum())) < 1e-12:
            break
        prices += (best + step_share * abs(best) - value) / length * direction
    return max(best, 0.0)


def _sell(margin: Floats, use: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    """Each site's continuous knapsack: the shares as (site, region), and their summed margins."""
    shares = (margin < 0).astype(float)
    margin = margin.clip(max=0)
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


def _fill(sizes: Floats, total: float) -> Floats:
    """The part of each size, in turn, that fits."""
    parts: Floats = (total - (sizes.cumsum() - sizes)).clip(0, sizes) / sizes
    return parts
