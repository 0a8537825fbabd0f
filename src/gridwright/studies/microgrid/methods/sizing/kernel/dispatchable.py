"""Dispatchable sources in the kernel. They are in merit order, the cheapest first."""

from typing import NamedTuple

from gridwright.arrays import Floats, inlined
from gridwright.network.lanes import Lanes, add, get, put, spread, where
from gridwright.studies.microgrid.methods.sizing.kernel.layout import within

# A source's rows: its rating, the most that it may give in the step in hand, what it gives, and
# the sum of that over the steps.
MOST, TOP, OUTPUT, ENERGY = range(4)
ROWS = 4
SAME_COST = 1e-9  # costs that differ by less than this share are equal


class Dispatchable(NamedTuple):
    """What all designs share. `availability` is (step, source)."""

    cost_per_kwh: Floats
    availability: Floats


@inlined
def open_step(rows: Floats, sources: Dispatchable, t: int) -> Lanes:
    """Set TOP to what is available in step `t`. Returns the sum."""
    total = spread(0.0)
    for n in range(len(sources.cost_per_kwh)):
        available = get(rows, n * ROWS + MOST) * sources.availability[t, n]
        put(rows, n * ROWS + TOP, available)
        total += available
    return total


@inlined
def cheaper_than(rows: Floats, sources: Dispatchable, cost_per_kwh: Lanes) -> Lanes:
    """What the sources can give at no more than a cost."""
    total = spread(0.0)
    for n in range(len(sources.cost_per_kwh)):
        dearer = sources.cost_per_kwh[n] - cost_per_kwh * (1 + SAME_COST)
        total += where(dearer, 0.0, get(rows, n * ROWS + TOP))
    return total


@inlined
def draw(rows: Floats, sources: Dispatchable, wanted: Lanes) -> tuple[Lanes, Lanes]:
    """Set OUTPUT, up to `wanted` in all. Returns the sum, and the cost of an hour."""
    given = cost = spread(0.0)
    for n in range(len(sources.cost_per_kwh)):
        output = within(wanted - given, spread(0.0), get(rows, n * ROWS + TOP))
        put(rows, n * ROWS + OUTPUT, output)
        given += output
        cost += output * sources.cost_per_kwh[n]
    return given, cost


@inlined
def book(rows: Floats, sources: Dispatchable) -> None:
    """Add the step in hand to the sums."""
    for n in range(len(sources.cost_per_kwh)):
        add(rows, n * ROWS + ENERGY, get(rows, n * ROWS + OUTPUT))
