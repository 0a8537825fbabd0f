"""Dispatchable sources, as the audit sees them: any output up to what is available, at a price."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints, inlined
from gridwright.studies.microgrid.audit.gensets import output_limits
from gridwright.studies.microgrid.inputs.island import Columns
from gridwright.studies.microgrid.inputs.years import Year

SAME_COST = 1e-9  # costs that differ by less than this share are equal


class Dispatchable(NamedTuple):
    """`available_kw` is (step, source). `merit_order` has the sources from the cheapest."""

    available_kw: Floats
    cost_per_kwh: Floats
    merit_order: Ints


def dispatchable_in(year: Year, rows: Columns) -> Dispatchable:
    """The dispatchable sources among a fleet's `rows`, through a year."""
    column = np.searchsorted(year.island.dispatchable, rows["position"])
    available_kw = year.island.availability[year.steps][:, column] * output_limits(rows)[1]
    cost = np.asarray(rows["price_per_kwh"] + rows["om_per_kwh"], dtype=float)
    return Dispatchable(np.ascontiguousarray(available_kw), cost, np.argsort(cost, kind="stable"))


@inlined
def cheaper_than(sources: Dispatchable, cost_per_kwh: float, most_kw: Floats) -> float:
    """What the sources can give at no more than a cost, if each gives at most `most_kw`."""
    total_kw = 0.0
    for n in range(len(most_kw)):
        if sources.cost_per_kwh[n] <= cost_per_kwh * (1 + SAME_COST):
            total_kw += most_kw[n]
    return total_kw


@inlined
def draw(
    sources: Dispatchable, wanted_kw: float, most_kw: Floats, output_kw: Floats
) -> tuple[float, float]:
    """Take up to `wanted_kw` in merit order. Returns what is given, and the cost of an hour."""
    given_kw = 0.0
    cost = 0.0
    for n in sources.merit_order:
        output_kw[n] = max(min(wanted_kw - given_kw, most_kw[n]), 0.0)
        given_kw += output_kw[n]
        cost += output_kw[n] * sources.cost_per_kwh[n]
    return given_kw, cost
