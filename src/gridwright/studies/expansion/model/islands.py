"""Sums over the parts of a network that are synchronous, in which reserve is shared."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridwright.arrays import Floats, Ints
from gridwright.programs import Linear


def connected(buses: int, start: Ints, end: Ints) -> Ints:
    """For each bus, the number of its island, where these lines are closed."""
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(buses, buses))
    return np.asarray(connected_components(graph, directed=False)[1])


@dataclass(frozen=True, eq=False)
class Islands:
    """`number` is (period, bus). Expressions are (period, step, element)."""

    number: Ints

    def __len__(self) -> int:
        return int(self.number.max()) + 1

    def total(self, amounts: Linear, bus: Ints) -> Linear:
        """Each island's sum over the elements at its buses."""
        if (self.number == self.number[0]).all():
            return amounts.sum_at(self.number[0, bus], len(self))
        return (amounts[..., None] * self._member(bus)).sum(axis=2)

    def at(self, by_island: Linear, bus: Ints) -> Linear:
        """For each element, its own island's amount."""
        periods, steps, _ = by_island.shape
        period = np.arange(periods)[:, None, None]
        return by_island[period, np.arange(steps)[:, None], self.number[:, None, bus]]

    def load_mw(self, by_bus: Floats) -> Floats:
        """Each island's sum over its buses."""
        return self.total(Linear(by_bus), np.arange(self.number.shape[1])).constant

    def _member(self, bus: Ints) -> Floats:
        return np.asarray(self.number[:, None, bus, None] == np.arange(len(self)), dtype=float)
