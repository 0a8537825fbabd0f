"""Small islands drawn at random, and their secure dispatch as an integer program written apart.

It imports nothing of the product. The program is solved by SciPy, each trip of its solution is
integrated in small steps of time, and a row is added at the time of every fall that is too deep.
"""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

HOURS, GENSETS = 4, 3
LOST_LOAD, LPSP_MAX, SOC_MIN, SOC_START, EFFICIENCY = 5.0, 0.05, 0.2, 0.5, 0.95
F0, FAST_S, GOVERNOR_S = 50.0, 0.25, 10.0
SECONDS = np.linspace(0, GOVERNOR_S, 20_001)


def draw(seed):
    """The tables of one island. Each has gensets, PV and a battery, and every third a cable."""
    rng, hour = np.random.default_rng(seed), np.arange(HOURS)
    sizes = rng.choice([80, 100, 150, 200], GENSETS)
    gensets = {"unit": list("abc"), "capacity_kw": sizes, "fuel_price_per_l": 1.0}
    gensets |= {"fuel_l_per_kwh": rng.uniform(0.22, 0.3, GENSETS), "no_load_l_per_kw": 0.06}
    gensets |= {
        "min_loading": rng.choice([0, 0.2], GENSETS),
        "start_cost": rng.choice([0, 4], GENSETS),
    }
    gensets |= {
        "inertia_s": rng.uniform(2, 5, GENSETS),
        "primary_share": rng.uniform(0.3, 0.8, GENSETS),
    }
    battery = {
        "unit": ["bank"],
        "capacity_kwh": rng.uniform(60, 140),
        "c_rate": rng.uniform(0.5, 1),
    }
    battery |= {"inertia_s": rng.choice([0, 5]), "trip_share": rng.choice([0, 0.5])}
    pv = {"unit": ["pv"], "capacity_kw": 200, "derating": 1, "trip_share": rng.choice([0, 0.5, 1])}
    tables = {
        "load": {"hour": hour, "load_kw": rng.uniform(0.2, 0.5, HOURS) * sizes.sum()},
        "weather": {"hour": hour, "pv_w_per_kwp": rng.integers(800, size=HOURS) * (hour > 0)},
        "diesels": gensets,
        "pv": pv,
        "batteries": battery,
    }
    if seed % 3 == 0:
        tables["grid"] = {"unit": ["cable"], "rating_kw": 150, "price_per_kwh": 0.12}
    return {name: pd.DataFrame(columns).round(3) for name, columns in tables.items()}


def _integral(complete_s):
    share = np.minimum(SECONDS / complete_s, 1)
    return np.append(0, np.cumsum((share[1:] + share[:-1]) / 2) * SECONDS[1])


FAST, GOVERNOR = _integral(FAST_S), _integral(GOVERNOR_S)


class Rows:
    """An expression is a vector of factors, with a constant in its first place."""

    def __init__(self, size=100):
        self.basis, self.count = np.eye(size), 1
        self.low, self.high, self.integer = np.zeros((3, size))
        self.low[0] = self.high[0] = 1
        self.one, self.at_most_0 = self.basis[0], []

    def new(self, high, integer=False):
        self.high[self.count], self.integer[self.count] = high, integer
        self.count += 1
        return self.basis[self.count - 1]

    def solve(self, cost, like=None):
        """With `like`, a linear program in which the integers are those of that solution."""
        low, high, integer = self.low, self.high, self.integer
        if like is not None:
            low, high = (np.where(integer, like.round(), side) for side in (low, high))
        return milp(
            cost,
            constraints=LinearConstraint(np.array(self.at_most_0), ub=0),
            bounds=Bounds(low, high),
            integrality=integer * (like is None),
            options={"mip_rel_gap": 1e-7},
        )


def _program(tables):
    """The rows, the cost, and each trip's P, B, R and E."""
    rows, battery, pv = Rows(), tables["batteries"].iloc[0], tables["pv"].iloc[0]
    one, require, gensets = rows.one, rows.at_most_0.append, list(tables["diesels"].itertuples())
    kwh, rating = battery.capacity_kwh, battery.capacity_kwh * battery.c_rate
    energy, stored_inertia = SOC_START * kwh * one, battery.inertia_s * rating * one
    cost, all_shed, before, trips = 0 * one, 0 * one, None, []
    for load, sun in zip(tables["load"].load_kw, tables["weather"].pv_w_per_kwp, strict=True):
        on = [rows.new(1, integer=True) for _ in gensets]
        output = [rows.new(g.capacity_kw) for g in gensets]
        governor = [rows.new(g.capacity_kw * g.primary_share) for g in gensets]
        inertia = [g.inertia_s * g.capacity_kw * u for g, u in zip(gensets, on, strict=True)]
        for n, g in enumerate(gensets):
            require(g.min_loading * g.capacity_kw * on[n] - output[n])
            require(output[n] + governor[n] - g.capacity_kw * on[n])
            cost = cost + g.no_load_l_per_kw * g.capacity_kw * on[n] + g.fuel_l_per_kwh * output[n]
            if before is not None:
                start = rows.new(1)
                require(on[n] - before[n] - start)
                cost = cost + g.start_cost * start
        charge, discharge, charging = rows.new(rating), rows.new(rating), rows.new(1, integer=True)
        require(charge - rating * charging)
        require(discharge - rating * (one - charging))
        after = energy + EFFICIENCY * charge - discharge / EFFICIENCY
        require(after - kwh * one)
        fast = rows.new(2 * rating)
        require(fast + discharge - charge - rating * one)
        for held in (energy, after):
            require(fast / 4 - EFFICIENCY * (held - SOC_MIN * kwh * one))
        solar, shed = rows.new(pv.capacity_kw * sun / 1000), rows.new(load)
        bought = rows.new(tables["grid"].rating_kw[0] if "grid" in tables else 0)
        require(load * one - sum(output) - solar - bought - discharge + charge - shed)
        cost = cost + LOST_LOAD * shed + 0.12 * bought
        all_shed, energy, before = all_shed + shed, after, on

        r, e, share = sum(governor), sum(inertia) + stored_inertia, battery.trip_share
        trips += [(output[n], fast, r - governor[n], e - inertia[n]) for n in range(len(on))]
        trips += [(bought, fast, r, e), (pv.trip_share * solar, fast, r, e)]
        lost = share * (discharge - charge)
        trips.append((lost, (1 - share) * fast, r, e - share * stored_inertia))
    require(SOC_START * kwh * one - energy)
    require(all_shed - LPSP_MAX * tables["load"].load_kw.sum() * one)
    return rows, cost, trips


def optimum(tables, nadir_min_hz=None, rocof_max_hz_per_s=None):
    """The least cost, or None if no dispatch is secure."""
    rows, cost, trips = _program(tables)
    allowed_hz = np.full(len(SECONDS), F0 - nadir_min_hz if nadir_min_hz else 1e3)
    if rocof_max_hz_per_s:
        allowed_hz[SECONDS <= 0.5] = min(0.5 * rocof_max_hz_per_s, allowed_hz[0])
    if nadir_min_hz or rocof_max_hz_per_s:
        rows.at_most_0 += [p - b - r for p, b, r, _ in trips]
    else:
        trips = []
    weights = np.array([SECONDS, -FAST, -GOVERNOR, -2 * allowed_hz / F0]).T[1:] / SECONDS[1:, None]

    def cut_off(x):
        """Add a row for each trip that falls too far, and say whether there was one."""
        count = len(rows.at_most_0)
        for trip in map(np.array, trips):
            excess_kw = weights @ (trip @ x)
            if excess_kw.max() > 1e-4:
                rows.at_most_0.append(weights[excess_kw.argmax()] @ trip)
        return len(rows.at_most_0) > count

    for time in (np.array([0.25, 0.5, 1, 2, 4]) / SECONDS[1]).astype(int) - 1:  # for a start
        rows.at_most_0 += [weights[time] @ np.array(trip) for trip in trips]
    while (solved := rows.solve(cost)).x is not None:
        if not cut_off(x := solved.x):
            return solved.fun
        while (x := rows.solve(cost, like=x).x) is not None and cut_off(x):
            pass
        if x is not None and cost @ x <= solved.fun * (1 + 1e-7):
            return cost @ x
    return None
