"""From arrays by design to rows of lanes and back, and two operations on lanes."""

import numpy as np

from gridwright.arrays import Floats, inlined
from gridwright.network.lanes import WIDTH, Lanes, where

TINY = 1e-300  # a divisor's floor, where the dividend is then 0 as well
SLIGHT_KW = 1e-9  # rounding starts no genset


def in_lanes(values: Floats) -> Floats:
    """From (design, …) to (group, row, lane). The last design fills the last group."""
    groups = -(-len(values) // WIDTH)
    if not values.size:
        return np.empty((groups, 0, WIDTH))
    if len(values) % WIDTH:
        values = values.take(np.arange(groups * WIDTH), axis=0, mode="clip")
    return np.ascontiguousarray(values.reshape(groups, WIDTH, values[0].size).swapaxes(1, 2))


def by_design(lanes: Floats, shape: tuple[int, ...]) -> Floats:
    """From (group, row, lane) back to `shape`, which is (design, …)."""
    return lanes.swapaxes(1, 2).reshape(len(lanes) * WIDTH, *shape[1:])[: shape[0]]


@inlined
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """The minimum."""
    return where(a - b, b, a)


@inlined
def within(value: Lanes, least: Lanes, most: Lanes) -> Lanes:
    """The nearest value in a range."""
    return smaller(where(least - value, least, value), most)
