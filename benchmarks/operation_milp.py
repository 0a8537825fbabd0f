"""An expansion case as one integer program, written apart from the product, as its reference.

It is stated the plain way: each unit has a binary of its own, each outage a copy of the network,
and each limit is there in every hour. It reads the tables of `operation_cases`, and no others.
"""

from itertools import product
from types import SimpleNamespace

import highspy
import numpy as np
import pandas as pd

BIG_ANGLE = 200.0  # MW × per unit, beyond any angle that the seeded networks reach
MOST_NODES = 300
INTEGER, CONTINUOUS = highspy.HighsVarType.kInteger, highspy.HighsVarType.kContinuous
TRIP_TIMES_S = np.geomspace(0.2, 10, 14)
DEFAULTS = dict.fromkeys(
    (
        *("min_loading", "start_cost", "no_load_cost_per_h", "inertia_s", "primary_share"),
        *("trip_share", "cost_per_mwh", "heat_rate_gj_per_mwh", "no_load_gj_per_h", "take_or_pay"),
        *("fixed_cost_per_mw", "retirement_cost_per_mw", "forced_outage_rate", "earliest_year"),
        *("min_gj_per_year", "loss_share", "min_up_h", "min_down_h"),
    ),
    0.0,
)
DEFAULTS |= dict.fromkeys(
    (
        *("ramp_mw_per_h", "latest_year", "retire_from_year", "budget", "max_gj_per_day"),
        *("max_gj_per_year", "retirement_year"),
    ),
    np.inf,
)
DEFAULTS |= {"fuel": None, "unit_mw": None, "growth": 1.0, "cost_per_mw": None}


def optimum(tables, settings, gap=1e-4):
    """The least and the most that the best plan can cost, or None if there is no plan."""
    return Reference(tables, settings).solve(gap)


def _rows(tables, *names):
    found = [row for name in names for row in tables.get(name, pd.DataFrame()).to_dict("records")]
    return [
        SimpleNamespace(**DEFAULTS | {key: x for key, x in row.items() if pd.notna(x)})
        for row in found
    ]


class Reference:
    def __init__(self, tables, settings):
        self.tables, self.settings = tables, settings
        self.money = settings.get("currency_per_usd", 1.0)
        self.highs = highspy.Highs()
        self.highs.silent()
        self.costs, self.trips, self.integers = [], [], []
        self.periods = _rows(tables, "periods")
        first = self.periods[0].year
        self.end = self.periods[-1].year + self.periods[-1].years
        self.discount = lambda year: (1 + self.periods[0].interest_rate) ** (first - year)
        self.is_hourly = "hourly" in tables
        if self.is_hourly:
            self.shape = (tables["hourly"].load / tables["hourly"].load.max()).to_numpy()
            self.weight = np.full(len(self.shape), 8760 / len(self.shape))
        else:
            self.shape = tables["blocks"].load_share.to_numpy()
            self.weight = tables["blocks"].hours.to_numpy(dtype=float)
        self.steps = range(len(self.shape))
        self.spent = [[] for _ in self.periods]
        self.added_mw = [[] for _ in self.periods]
        self.plants = _rows(tables, "generators", "candidate_generators")
        self.storage = _rows(tables, "candidate_storage")
        self.links = _rows(tables, "candidate_dc_lines")
        self.choose_builds()
        for period in range(len(self.periods)):
            self.operate(period)

    def variable(self, high=np.inf, low=0.0, integer=False):
        made = self.highs.addVariable(low, high, 0.0)
        self.integers += [made.index] * integer
        return made

    def require(self, constraint):
        self.highs.addConstr(constraint)

    def total(self, terms):
        return sum(terms, 0.0 * self.zero)

    def along(self, table, key, name, column, year, otherwise):
        rows = self.tables.get(table, pd.DataFrame(columns=[key])).query(f"{key} == @name")
        if column not in rows or rows[column].isna().all():
            return otherwise
        return np.interp(year, rows.year, rows[column]) if "year" in rows else rows[column].iloc[0]

    def bought(self, row, most, price, integer, size_mw=0.0):
        """How many are in service in each period."""
        counts, count = [], 0.0 * self.zero
        technology = getattr(row, "technology", "")
        for number, period in enumerate(self.periods):
            is_allowed = row.earliest_year <= period.year <= row.latest_year
            added = self.variable(most * is_allowed, integer=integer)
            scale = self.along(
                "cost_paths", "technology", technology, "capital_scale", period.year, 1.0
            )
            left = 1 - (self.end - period.year) / row.life_years
            worth = self.discount(period.year) - left * self.discount(self.end)
            self.costs.append(added * (price * scale * worth))
            self.spent[number].append(added * (price * scale))
            self.added_mw[number].append((technology, added * size_mw))
            counts.append(count := count + added)
        self.require(count <= most)
        return counts

    def choose_builds(self):
        self.zero = self.variable(0.0)
        for row in self.plants:
            row.size_mw = row.p_max_mw if row.unit_mw is None else row.unit_mw or 1.0
            most, integer = row.p_max_mw / row.size_mw, row.unit_mw != 0
            row.most = round(most) if integer else most
            if row.cost_per_mw is not None:
                price = row.cost_per_mw * row.size_mw
                row.counts = self.bought(row, row.most, price, integer, row.size_mw)
                continue
            row.counts, count = [], row.most + 0.0 * self.zero
            for period in self.periods:
                retired = self.variable(row.most * (period.year >= row.retire_from_year), 0, True)
                price = row.retirement_cost_per_mw * row.size_mw * self.discount(period.year)
                self.costs.append(retired * price)
                self.require((count := count - retired) >= 0)
                row.counts.append(count * float(period.year < row.retirement_year))
        for row in self.storage:
            row.counts = self.bought(row, row.p_max_mw, row.cost_per_mw, False, 1.0)
        for row in self.links:
            row.counts = self.bought(row, 1, row.cost, True)
        always = [None] * len(self.periods)
        old = _rows(self.tables, "branches")
        self.circuits = [(row, always) for row in old for _ in range(row.circuits)]
        for row in _rows(self.tables, "candidate_branches"):
            for _ in range(row.max_circuits):
                self.circuits.append((row, self.bought(row, 1, row.cost, True)))
        for period, spent, added in zip(self.periods, self.spent, self.added_mw, strict=True):
            self.require(self.total(spent) * (1 / self.money) <= period.budget / self.money)
            for limit in _rows(self.tables, "build_limits"):
                own = self.total(mw for kind, mw in added if kind == limit.technology)
                self.require(own <= limit.max_mw_per_year * period.years)

    def operate(self, number):
        period = self.periods[number]
        years = sum(self.discount(period.year + n) for n in range(period.years))
        self.pay = lambda yearly: self.costs.append(yearly * years)
        buses = _rows(self.tables, "buses")
        self.supply = {(row.bus, t): [] for row in buses for t in self.steps}
        self.machines = [[] for _ in self.steps]
        for row, t in product(buses, self.steps):
            load_mw = row.load_p_mw * period.growth * self.shape[t]
            shed = self.variable(load_mw * ("lost_load_per_mwh" in self.settings))
            self.pay(shed * (self.weight[t] * self.settings.get("lost_load_per_mwh", 0.0)))
            self.supply[row.bus, t].append(shed - load_mw)
        burnt = {row.fuel: [[] for _ in self.steps] for row in _rows(self.tables, "fuels")}
        for row in self.plants:
            self.run_plant(row, row.counts[number], period.year, burnt)
        for fuel, by_step in burnt.items():
            self.limit_fuel(fuel, period.year, [self.total(each) for each in by_step])
        for row in self.storage:
            self.run_storage(row, row.counts[number])
        for row, t in product(self.links, self.steps):
            both = self.variable(), self.variable()
            self.one_way(*both, row.p_max_mw)
            ends = row.from_bus, row.to_bus
            for sent, (start, end) in zip(both, (ends, ends[::-1]), strict=True):
                self.require(sent <= row.counts[number] * row.p_max_mw)
                self.supply[start, t].append(-1.0 * sent)
                self.supply[end, t].append(sent * (1 - row.loss_share))
        lost = range(len(self.circuits)) if self.settings.get("line_outages") else ()
        for t in self.steps:
            self.flow(number, t, None, 1.0)
            for circuit in lost:
                if self.circuits[circuit][0].branch != "spur":  # whose loss splits the network
                    self.flow(number, t, circuit, self.settings.get("emergency_loading", 1.0))
            self.cover_trips(self.machines[t])

    def one_way(self, forward, back, most):
        direction = self.variable(1, integer=True)
        self.require(forward <= direction * most)
        self.require(back <= most - direction * most)

    def run_plant(self, row, count, year, burnt):
        price = self.along("fuels", "fuel", row.fuel, "price_per_gj", year, 0.0)
        derated = 1 - row.forced_outage_rate * self.settings.get("derate_outages", False)
        shape = self.tables["hourly"].solar if row.technology == "solar" else 1 + 0 * self.shape
        upper = row.size_mw * derated * np.asarray(shape)
        self.pay(count * (row.fixed_cost_per_mw * row.size_mw))
        if self.is_hourly and row.min_loading:
            units = [self.run_unit(row, count, n, upper, derated) for n in range(row.most)]
            output = [self.total(p[t] for p, _ in units) for t in self.steps]
            online = [self.total(u[t] for _, u in units) for t in self.steps]
            is_shared = self.settings.get("reserve_largest_unit") or "nadir_min_hz" in self.settings
            for (p, u), (q, v) in product(units, units) if is_shared else ():
                for t in self.steps if p is not q else ():
                    self.require(p[t] - q[t] <= row.size_mw * (2 - u[t] - v[t]))
        else:
            output = [self.variable() for _ in self.steps]
            online = [0.0 * self.zero] * len(output)
            for t in self.steps:
                self.require(output[t] <= count * upper[t])
                if row.trip_share:
                    self.machines[t].append(_machine(self.zero, loss=output[t] * row.trip_share))
        for t in self.steps:
            self.supply[row.bus, t].append(output[t])
            gj = output[t] * row.heat_rate_gj_per_mwh + online[t] * row.no_load_gj_per_h
            hourly = output[t] * row.cost_per_mwh + online[t] * row.no_load_cost_per_h + gj * price
            self.pay(hourly * self.weight[t])
            if row.fuel:
                burnt[row.fuel][t].append(gj)
        if row.take_or_pay:
            untaken = self.variable()
            taken = self.total(output[t] * self.weight[t] for t in self.steps)
            self.require(taken + untaken >= count * (row.take_or_pay * row.size_mw * 8760))
            self.pay(untaken * (row.cost_per_mwh + price * row.heat_rate_gj_per_mwh))

    def run_unit(self, row, count, rank, upper, derated):
        exists = self.variable(1, integer=True)
        self.require(exists * (rank + 1) <= count)
        p = [self.variable() for _ in self.steps]
        u = [self.variable(1, integer=True) for _ in self.steps]
        starts = [self.variable(1) for _ in self.steps]
        for t in self.steps:
            self.require(u[t] <= exists)
            self.require(p[t] <= u[t] * upper[t])
            self.require(p[t] >= u[t] * (row.min_loading * row.size_mw * derated))
            self.require(starts[t] >= u[t] - u[t - 1])
            self.pay(starts[t] * (row.start_cost * self.weight[t]))
            up, down = (max(int(hours), 1) for hours in (row.min_up_h, row.min_down_h))
            self.require(self.total(starts[t - back] for back in range(up)) <= u[t])
            self.require(self.total(starts[t - back] for back in range(down)) <= 1 - u[t - down])
            if row.ramp_mw_per_h < np.inf:
                allowed = row.ramp_mw_per_h + row.size_mw * (2 - u[t] - u[t - 1])
                self.require(p[t] - p[t - 1] <= allowed)
                self.require(p[t - 1] - p[t] <= allowed)
            headroom, governor = u[t] * upper[t] - p[t], self.variable()
            self.require(governor <= headroom)
            self.require(governor <= u[t] * (row.primary_share * row.size_mw))
            inertia = u[t] * (row.inertia_s * row.size_mw)
            own = {"loss": p[t], "reserve": headroom, "governor": governor, "inertia": inertia}
            self.machines[t].append(_machine(self.zero, **own))
        return p, u

    def limit_fuel(self, fuel, year, gj):
        def given(column, otherwise):
            return self.along("fuels", "fuel", fuel, column, year, otherwise)

        yearly = self.total(gj[t] * self.weight[t] for t in self.steps)
        self.require(yearly <= given("max_gj_per_year", np.inf))
        days = [self.total(gj[t : t + 24]) for t in self.steps[::24]]
        for day in days if self.is_hourly else [yearly * (1 / 365)]:
            self.require(day <= given("max_gj_per_day", np.inf))
        unburnt = self.variable()
        self.require(yearly + unburnt >= given("min_gj_per_year", 0.0))
        self.pay(unburnt * given("price_per_gj", 0.0))

    def run_storage(self, row, power):
        energy = [self.variable() for _ in self.steps]
        for t in self.steps:
            charge, discharge, reserve, fast = (self.variable() for _ in range(4))
            self.one_way(charge, discharge, row.p_max_mw)
            self.require(charge + discharge <= power)
            self.require(energy[t] <= power * row.duration_h)
            gained = charge * row.charge_efficiency - discharge * (1 / row.discharge_efficiency)
            self.require(energy[t] == energy[t - 1] + gained)
            self.supply[row.bus, t].append(discharge - charge)
            self.require(reserve <= power - discharge + charge)
            self.require(reserve <= energy[t] * row.discharge_efficiency)
            self.require(fast <= power - discharge + charge)
            self.require(fast * 0.25 <= energy[t] * row.discharge_efficiency)
            self.require(fast * 0.25 <= energy[t - 1] * row.discharge_efficiency)
            own = {"reserve": reserve, "fast": fast, "inertia": power * row.inertia_s}
            self.machines[t].append(_machine(self.zero, **own) | {"trips": False})

    def flow(self, period, t, lost, loading):
        angle = {bus: self.variable(BIG_ANGLE / 2) for bus, step in self.supply if step == t}
        net = {bus: list(self.supply[bus, t]) for bus in angle}
        for number, (row, counts) in enumerate(self.circuits):
            if number == lost:
                continue
            flow = self.variable(loading * row.rating_mva, -loading * row.rating_mva)
            net[row.from_bus].append(-1.0 * flow)
            net[row.to_bus].append(1.0 * flow)
            miss = flow * row.x_pu - angle[row.from_bus] + angle[row.to_bus]
            if counts[period] is None:
                self.require(miss == 0)
                continue
            for sign in (1.0, -1.0):
                self.require(sign * flow <= counts[period] * (loading * row.rating_mva))
                self.require(sign * miss <= BIG_ANGLE - counts[period] * BIG_ANGLE)
        for terms in net.values():
            self.require(self.total(terms) == 0)

    def cover_trips(self, machines):
        for tripped in (own for own in machines if own["trips"]):
            left = {
                name: self.total(own[name] for own in machines if own is not tripped)
                for name in ("reserve", "fast", "governor", "inertia")
            }
            if self.settings.get("reserve_largest_unit"):
                self.require(left["reserve"] >= tripped["loss"])
            if "nadir_min_hz" in self.settings:
                trip = tripped["loss"], left["fast"], left["governor"], left["inertia"]
                self.trips.append(trip)
                self.require(left["fast"] + left["governor"] >= tripped["loss"])
                nadir_hz = 50 - self.settings["nadir_min_hz"]
                for seconds in TRIP_TIMES_S:
                    self.require(_beyond(*trip, seconds, nadir_hz) <= 0)
                for seconds in (0.1, 0.2, 0.5):
                    rocof_hz = 0.5 * self.settings["rocof_max_hz_per_s"]
                    self.require(_beyond(*trip, seconds, rocof_hz) <= 0)

    def solve(self, gap):
        """The least cost holds frequency on a grid of times, and the most holds it at all times."""
        highs, integers = self.highs, np.array(self.integers, dtype=np.int32)
        highs.changeColsIntegrality(len(integers), integers, np.full(len(integers), INTEGER))
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_max_nodes", MOST_NODES)
        highs.minimize(self.total(self.costs) * (1 / self.money))
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        least = highs.getInfo().mip_dual_bound
        decided = np.round(highs.getSolution().col_value)[integers]
        highs.changeColsBounds(len(integers), integers, decided, decided)
        highs.changeColsIntegrality(len(integers), integers, np.full(len(integers), CONTINUOUS))
        highs.run()
        while self.cut_off_falls():
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return least * self.money, np.inf
        return least * self.money, highs.getObjectiveValue() * self.money

    def cut_off_falls(self):
        if not self.trips or self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        values, cuts = self.highs.getSolution().col_value, []
        limits = (
            (np.geomspace(0.01, 10, 3000), 50 - self.settings["nadir_min_hz"]),
            (np.linspace(0.01, 0.5, 500), 0.5 * self.settings["rocof_max_hz_per_s"]),
        )
        for trip, (times, allowed_hz) in product(self.trips, limits):
            beyond = _beyond(*(_value(x, values) for x in trip), times, allowed_hz)
            if beyond.max() > 1e-5:
                cuts.append(_beyond(*trip, times[beyond.argmax()], allowed_hz) <= 0)
        for cut in cuts:
            self.require(cut)
        return bool(cuts)


def _machine(zero, **given):
    names = "loss", "reserve", "fast", "governor", "inertia"
    return {name: 1.0 * given.get(name, zero) for name in names} | {"trips": True}


def _value(expression, values):
    return sum(values[i] * x for i, x in zip(expression.idxs, expression.vals, strict=True))


def _beyond(loss, fast, governor, inertia, seconds, allowed_hz):
    """The energy that a trip has taken from the rotors, less what the allowed fall frees."""

    def ramped(full_s):
        return np.where(seconds < full_s, seconds**2 / (2 * full_s), seconds - full_s / 2)[()]

    taken = loss * seconds - fast * ramped(0.25) - governor * ramped(10.0)
    return taken - inertia * (2 * allowed_hz / 50)
