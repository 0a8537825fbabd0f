"""One site for each region, from a set of open sites: the inner layer of a single-source search.

`cost` and `use` are (site, region), for a region's whole demand. `source` is each region's site,
and is overwritten with the best assignment met: by overload first, then by cost. A walk may pass
through overloads, at a price that rises while it is in one and falls while it is not.
"""

import math

import numpy as np

from gridwright.arrays import Floats, Ints, kernel

FIRST_HEAT, LAST_HEAT = 0.3, 0.01  # temperatures, as shares of a region's typical regret
PRICE_STEP, PRICE_RANGE = 1.05, 1e4
MOST_REMOVED = 10
MOVES_PER_REBUILD = 16  # makes a rebuilding run about as long as an annealing run
ROUNDING = 1e-9  # of a site's capacity


@kernel
def improve(
    cost: Floats,
    use: Floats,
    capacity: Floats,
    source: Ints,
    regret: float,
    sweeps: int,
    rebuild: bool,
    rng: np.random.Generator,
) -> None:
    """Cool over `sweeps`, each a move for every region: shifts and swaps, or else rebuilding."""
    sites, regions = cost.shape
    now = source.copy()
    headroom = capacity * (1 + ROUNDING)
    total = 0.0
    used = 0.0
    for j in range(regions):
        headroom[now[j]] -= use[now[j], j]
        total += cost[now[j], j]
        used += use[now[j], j]
    price = first_price = regret * regions / used
    best_over, best_total = _overload(headroom), total
    taken, origin = np.zeros(MOST_REMOVED, np.intp), np.zeros(MOST_REMOVED, np.intp)
    for sweep in range(sweeps):
        heat = regret * FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** (sweep / sweeps)
        over = _overload(headroom)
        for _ in range(1 + regions // MOVES_PER_REBUILD if rebuild else regions):
            if rebuild:
                rise = _rebuild(cost, use, headroom, now, taken, origin, price, heat, rng)
            else:
                # A region moves to another's site, and half the time that one moves the other way.
                j, k = int(rng.random() * regions), int(rng.random() * regions)
                a, b, swap = now[j], now[k], rng.random() < 0.6
                if not swap:
                    b = int(rng.random() * sites)
                rise = cost[b, j] - cost[a, j]
                headroom_a = headroom[a] + use[a, j]
                headroom_b = headroom[b] - use[b, j]
                if swap:
                    rise += cost[a, k] - cost[b, k]
                    headroom_a, headroom_b = headroom_a - use[a, k], headroom_b + use[b, k]
                more = (
                    min(headroom[a], 0.0)
                    + min(headroom[b], 0.0)
                    - min(headroom_a, 0.0)
                    - min(headroom_b, 0.0)
                )
                change = (rise + price * more) / heat
                if a == b or change > 12 or (change > 0 and rng.random() > math.exp(-change)):
                    continue
                now[j], headroom[a], headroom[b] = b, headroom_a, headroom_b
                if swap:
                    now[k] = a
            total, over = total + rise, _overload(headroom)
            if over < best_over or (over == best_over and total < best_total):
                best_over, best_total = over, total
                for j in range(regions):
                    source[j] = now[j]
        price *= PRICE_STEP if over > 0 else 1 / PRICE_STEP**2
        price = min(max(price, first_price / PRICE_RANGE), first_price * PRICE_RANGE)


@kernel
def _overload(headroom: Floats) -> float:
    over = 0.0
    for left in headroom:
        over -= min(left, 0.0)
    return over


@kernel
def _rebuild(
    cost: Floats,
    use: Floats,
    headroom: Floats,
    now: Ints,
    taken: Ints,
    origin: Ints,
    price: float,
    heat: float,
    rng: np.random.Generator,
) -> float:
    """Take regions from three sites and put each back greedily. Returns the change of cost."""
    sites, regions = cost.shape
    seed = int(rng.random() * regions)
    a = now[seed]
    b = int(rng.random() * sites)
    c = int(rng.random() * sites)
    for _ in range(2):  # the second site is one that the seed could well move to
        other = int(rng.random() * sites)
        if other != a and (b == a or cost[other, seed] < cost[b, seed]):
            b = other
    before, rise, count = _overload(headroom), 0.0, 0
    wanted = 2 + int(rng.random() * (MOST_REMOVED - 1))
    for _ in range(min(4 * sites, 2 * regions)):
        j = int(rng.random() * regions) if count else seed
        i = now[j]
        if count < wanted and (i == a or i == b or i == c):  # noqa: SIM109, tuples compile slowly
            taken[count], origin[count], now[j] = j, i, -1
            headroom[i] += use[i, j]
            rise -= cost[i, j]
            count += 1
    for n in range(count):
        j, best, least = taken[n], origin[n], np.inf
        for i in range(sites):
            added = cost[i, j] + price * (min(headroom[i], 0.0) - min(headroom[i] - use[i, j], 0.0))
            if added < least and rng.random() < 0.9:  # overlooking a site now and then varies it
                best, least = i, added
        now[j] = best
        headroom[best] -= use[best, j]
        rise += cost[best, j]
    if rise + price * (_overload(headroom) - before) <= heat * -math.log(1 - rng.random()):
        return rise
    for n in range(count):
        j = taken[n]
        headroom[now[j]] += use[now[j], j]
        headroom[origin[n]] -= use[origin[n], j]
        now[j] = origin[n]
    return 0.0
