"""The order in which Newton's equations are eliminated, worked out once for each network."""

import heapq
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Ints
from gridwright.network.model import Network


class Pattern(NamedTuple):
    """The places of a sparse LU factorisation with one 2×2 block for each pair of buses.

    Step `s` eliminates the bus `order[s]`. Its links to later buses are `first[s]` up to
    `first[s + 1]`, and link `k` leads to `other[k]`. With n buses, slot `i` is the diagonal of bus
    i, slot n + 2k is link k in the pivot's row, and slot n + 2k + 1 is it in the pivot's column.
    `target` lists the slot that each product of two links changes, in the order of the work.
    `term_slot` is the slot of each term from `admittance.entries`.
    """

    order: Ints
    first: Ints
    other: Ints
    target: Ints
    term_slot: Ints


def pattern_of(network: Network) -> Pattern:
    """The pattern with every branch closed, so that all outages of a network share it."""
    lines = network.branches
    return _pattern(len(network.buses), lines.start.tobytes(), lines.end.tobytes())


@lru_cache(maxsize=8)
def _pattern(buses: int, start_bytes: bytes, end_bytes: bytes) -> Pattern:
    start, end = (np.frombuffer(raw, dtype=np.intp).tolist() for raw in (start_bytes, end_bytes))
    order, links = _minimum_degree(buses, start, end)
    slot = {(bus, bus): bus for bus in range(buses)}
    for bus, later in zip(order, links, strict=True):
        for other in later:
            slot[bus, other] = len(slot)
            slot[other, bus] = len(slot)
    rows, columns = (start + start + end + end), (start + end + start + end)
    parts = (
        order,
        np.cumsum([0, *map(len, links)]),
        [other for later in links for other in later],
        [slot[row, column] for later in links for row in later for column in later],
        [*(slot[pair] for pair in zip(rows, columns, strict=True)), *range(buses)],
    )
    return Pattern(*(np.array(part, dtype=np.intp) for part in parts))


def _minimum_degree(
    buses: int, start: list[int], end: list[int]
) -> tuple[list[int], list[list[int]]]:
    """Always take the bus with the fewest neighbours left (Tinney and Walker, 1967)."""
    neighbours: dict[int, set[int]] = {bus: set() for bus in range(buses)}
    for a, b in zip(start, end, strict=True):
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue = sorted((len(near), bus) for bus, near in neighbours.items())
    order, links = [], []
    while neighbours:
        degree, bus = heapq.heappop(queue)
        if bus not in neighbours or degree != len(neighbours[bus]):
            continue
        later = neighbours.pop(bus)
        order.append(bus)
        links.append(sorted(later))
        for other in later:
            neighbours[other] |= later
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return order, links
