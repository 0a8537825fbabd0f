"""The cheapest split supply from a set of open sites, by successive shortest paths."""

import numpy as np

from gridwright.arrays import Floats, kernel

ROUNDING = 1e-10  # of a site's capacity


@kernel
def transport(
    cost: Floats, demand: Floats, capacity: Floats, ceiling: float
) -> tuple[Floats, float, float]:
    """The energy as (site, region), its cost, and the MWh that no site has headroom for.

    Each region starts at its cheapest site. An overloaded site then passes energy along the
    cheapest chain of sites that ends at one with headroom. The cost only rises, so the work stops
    once it is above `ceiling`; it is then a lower bound. `cost` is infinite for a forbidden pair.
    """
    sites, regions = cost.shape
    energy = np.zeros((sites, regions))
    headroom = capacity.copy()
    total = 0.0
    short = 0.0
    for j in range(regions):
        best, least = -1, np.inf
        for i in range(sites):
            if cost[i, j] < least:
                best, least = i, cost[i, j]
        if best < 0:
            short += demand[j]
        else:
            energy[best, j] = demand[j]
            headroom[best] -= demand[j]
            total += least * demand[j]

    # A full site's price is what its capacity is worth. Prices keep Dijkstra's lengths positive.
    price, distance, settled = np.zeros(sites), np.zeros(sites), np.zeros(sites, np.intp)
    giver, through = np.zeros(sites, np.intp), np.zeros(sites, np.intp)
    for source in range(sites):
        while headroom[source] < -ROUNDING * capacity[source] and total <= ceiling:
            for i in range(sites):
                distance[i], settled[i] = np.inf, 0
            distance[source], end = 0.0, source
            while end >= 0 and headroom[end] <= 0:
                settled[end] = 1
                for j in range(regions):
                    if energy[end, j] > 0:
                        here = distance[end] - cost[end, j] - price[end]
                        for i in range(sites):
                            there = here + cost[i, j] + price[i]
                            if there < distance[i] and not settled[i]:
                                distance[i], giver[i], through[i] = there, end, j
                end, least = -1, np.inf
                for i in range(sites):
                    if distance[i] < least and not settled[i]:
                        end, least = i, distance[i]
            if end < 0:
                short -= headroom[source]
                headroom[source] = 0.0
                break
            for i in range(sites):
                if settled[i]:
                    price[i] += distance[end] - distance[i]
            amount, i = min(-headroom[source], headroom[end]), end
            while i != source:
                amount = min(amount, energy[giver[i], through[i]])
                i = giver[i]
            headroom[source] += amount
            headroom[end] -= amount
            total += amount * price[source]
            while end != source:
                energy[end, through[end]] += amount
                energy[giver[end], through[end]] -= amount
                end = giver[end]
    return energy, total, short
