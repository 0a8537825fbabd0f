"""Dispatchable sources, as the audit sees them: any output up to what is available, at a price."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints, inner
from gridwright.studies.microgrid.audit.gensets import output_limits
from gridwright.studies.microgrid.inputs.island import Columns
from gridwright.studies.microgrid.inputs.years import Year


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


@inner
def cheaper_than(sources: Dispatchable, t: int, cost_per_kwh: float, cap_kw: float) -> float:
    """What is available in step `t` at no more than a cost, if none gives more than `cap_kw`."""
    total_kw = 0.0
    for n in range(len(sources.cost_per_kwh)):
        if sources.cost_per_kwh[n] <= cost_per_kwh:
            total_kw += min(sources.available_kw[t, n], cap_kw)
    return total_kw


@inner
def draw(
    sources: Dispatchable, t: int, wanted_kw: float, cap_kw: float, output_kw: Floats
) -> tuple[float, float]:
    """Take up to `wanted_kw` in merit order. Returns what is given, and the cost of an hour."""
    given_kw = 0.0
    cost = 0.0
    for n in sources.merit_order:
        output_kw[n] = max(min(wanted_kw - given_kw, sources.available_kw[t, n], cap_kw), 0.0)
        given_kw += output_kw[n]
        cost += output_kw[n] * sources.cost_per_kwh[n]
    return given_kw, cost
