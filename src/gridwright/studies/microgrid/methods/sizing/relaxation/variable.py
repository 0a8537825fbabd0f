"""Variable sources in the relaxation."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.programs import Linear
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope, summed

TANGENTS = 8  # above what a plant with a ceiling has available, over its range of sizes


class Available(NamedTuple):
    """A `mean` by (group, step), and by (day, step) the `least` and the `most` that it can be.

    `yearly` is its sum over the epoch's hours, as they are weighted.
    """

    mean: Linear
    least: Floats
    most: Floats
    yearly: Linear


def add_variable(scope: Scope, epoch: Epoch, bought: Ints) -> Available:
    """The purchases of one unit, with their O&M.

    available = min(Σ yield capacity, ceiling)
    """
    purchases = scope.purchases
    unit, columns = purchases.unit[bought[0]], np.searchsorted(purchases.variable, bought)
    yields, capacity = epoch.yields[..., columns], scope.capacity[bought]
    ceiling = epoch.ceiling_kw[..., unit - len(purchases.island.controlled)] / scope.base_kw
    least = np.minimum(scope.low[bought[-1]] * yields.min(axis=-1), ceiling)
    most = np.minimum(scope.high[bought[-1]] * yields.max(axis=-1), ceiling)
    yearly = (capacity * epoch.yields_kwh[columns]).sum()
    if np.isinf(ceiling).all():
        mean = (capacity * epoch.mean(yields)).sum(axis=2)
    else:
        mean = scope.program.variables("available", low=epoch.mean(least), high=epoch.mean(most))
        largest = min(scope.high[bought[-1]], ceiling.max())
        for size in np.unique(np.linspace(min(scope.low[bought[-1]], largest), largest, TANGENTS)):
            # On each day either side of the minimum lies above it. Take the lower at this size.
            capped = size * yields.max(axis=-1) >= ceiling
            uncapped = (capacity * epoch.mean(yields * ~capped[..., None])).sum(axis=2)
            scope.program.require("ceiling", mean <= uncapped + epoch.mean(ceiling * capped))
    scope.pay(mean * (purchases["om_per_kwh"][bought[0]] * epoch.price(epoch.discount)))
    return Available(mean, least, most, yearly)


def weighted(epoch: Epoch, sources: dict[int, Available], weights: Floats) -> Available:
    """The sum of some sources, by unit, each times its unit's weight."""
    parts = [(weights[unit], source) for unit, source in sources.items() if weights[unit]]
    nothing = np.zeros_like(epoch.load_kw)
    return Available(
        summed(source.mean * weight for weight, source in parts) + np.zeros(epoch.shape),
        sum((source.least * weight for weight, source in parts), nothing),
        sum((source.most * weight for weight, source in parts), nothing),
        summed(source.yearly * weight for weight, source in parts),
    )
