"""The audit's own dispatch: the cheapest way to run what a plan builds, in every step.

It serves the cases that are linear; any other plan holds its schedule.
Limits may be passed at a penalty, so a plan that cannot keep them is run as near to them as it can.
"""

from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import qr

from gridwright.arrays import Flags, Floats, Ints
from gridwright.network.model import Network
from gridwright.programs import Linear, Program
from gridwright.programs.decomposition import Optimum, solve_fixed
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.fuels import DAY_H
from gridwright.studies.expansion.audit.ledger import Discounting
from gridwright.studies.expansion.audit.line_outages import Outages
from gridwright.studies.expansion.audit.placing import Running
from gridwright.studies.expansion.inputs import hours
from gridwright.workers import parts

if TYPE_CHECKING:
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings

WEAR = 2e-4  # of a usual price, on each MWh that is stored: among equals, the fewest cycles win
IMBALANCE = 30  # times the penalty on other limits, since power that is missing is the worst
SINK_MW = 1e-5  # that a store may waste by charging as it discharges, before that is forbidden


@dataclass(frozen=True, eq=False)
class _Year:
    """One period in one year of weather, as (step, element).

    `paid` is each step's discounted hours over the period, and `lasting` its plain ones.
    """

    settings: "ExpansionSettings"
    network: Network
    units: pd.DataFrame
    stores: pd.DataFrame
    links: pd.DataFrame
    fuels: pd.DataFrame
    burns: Floats
    zones: Floats
    drawn_mw: Floats
    least_mw: Floats
    most_mw: Floats
    paid: Floats
    lasting: Floats
    year_h: float
    month: Ints
    monthly_mw: Floats
    renewable_min: float
    hourly: bool


def cheapest_dispatch(built: Built) -> Running:
    """Years run apart, unless the cap on CO2 ties them together."""
    paid_years = Discounting(built.horizon).paid_years
    weathers = range(built.weather.max() + 1)
    years = [_year(built, t, w, paid_years[t]) for t in range(built.periods) for w in weathers]
    runs = [run for (run,) in parts()([partial(_run, [year], None) for year in years])]
    cap = built.settings.co2_cap_t
    pairs = zip(years, runs, strict=True)
    emitted = sum(year.lasting @ run.p_mw @ year.units.co2_t.to_numpy() for year, run in pairs)
    if cap is not None and emitted > cap:
        runs = _run(years, cap)
    arrays = (np.vstack([getattr(run, field.name) for run in runs]) for field in fields(Running))
    return Running(
        *(a.reshape(built.periods, len(built.weight), -1 if a.size else 0) for a in arrays)
    )


def _year(built: Built, period: int, weather: int, paid_years: float) -> _Year:
    steps, factor = built.weather == weather, built.units.capacity_factor.to_numpy()
    monthly = hours.monthly_factors(built.tables, built.units)
    month = built.tables["hours"].time.dt.month.to_numpy() - 1 if built.hourly else built.weather
    mean_mw = np.where(factor < 1, built.rated(factor)[period], np.inf)
    sizes = {"power_mw": built.store_mw[period], "energy_mwh": built.store_mwh[period]}
    plants = {
        "mean_mw": mean_mw,
        "price": built.prices.per_mwh[period],
        "co2_t": built.prices.co2_t_per_mwh[period],
        "contracted_mw": built.rated(built.units.take_or_pay.to_numpy())[period],
    }
    terms = ("price_per_gj", "max_gj_per_day", "max_gj_per_year", "min_gj_per_year")
    links = built.links.copy()
    links.loc[~built.has_link[period], ["p_min_mw", "p_max_mw", "loss_mw"]] = 0.0
    return _Year(
        built.settings,
        built.network(period),
        built.units.assign(**plants),
        built.stores.assign(at=built.store_at, **sizes),
        links,
        pd.DataFrame({name: getattr(built.fuels, name)[period] for name in terms}),
        built.fuels.burnt_by(built.units) * built.units.heat_rate_gj_per_mwh.to_numpy(),
        built.zones(),
        built.drawn_mw[period, steps],
        built.least_mw[period, steps],
        built.most_mw[period, steps],
        built.weight[steps] * (paid_years or 1.0),
        built.weight[steps] * built.horizon.years.iloc[period],
        built.weight[steps].sum() * (built.weather.max() + 1),
        month[steps],
        np.where(monthly < 1, built.rated(monthly[None])[period], np.inf),
        built.horizon.renewable_share_min.iloc[period],
        built.hourly,
    )


def _run(years: list[_Year], cap: float | None) -> list[Running]:
    """It is run again with each line outage that overloads a branch.

    If losses serve as a sink for a surplus, it is run again with each step's directions fixed.
    """
    directions: list[Running | None] = [None] * len(years)
    outages = [Outages(year.network) for year in years]
    scale = np.mean([year.paid.mean() for year in years])
    while True:
        program = Program()
        stated = [_Dispatch(program, y, scale, d) for y, d in zip(years, directions, strict=True)]
        for each, own in zip(stated, outages, strict=True):
            each.withstand(own)
        if cap is not None:
            tonnes = sum((each.emitted for each in stated), Linear(0.0)) / scale
            most = np.abs(tonnes.factor).sum() * max(each.far_mw for each in stated)
            stated[0].at_most("co2_cap", tonnes - cap / scale, most, 1.0)
        optimum = solve_fixed(program, gap=1e-9)
        runs, wasted = zip(*(each.read(optimum) for each in stated), strict=True)
        settings = years[0].settings
        flows = (each.flow.value(optimum.x) for each in stated)
        if settings.line_outages and sum(
            own.watch(flow_mw, settings.emergency_loading)
            for own, flow_mw in zip(outages, flows, strict=True)
        ):
            continue
        if directions[0] or max(wasted) <= SINK_MW * max(each.far_mw / 100 for each in stated):
            return list(runs)
        directions = list(runs)


class _Dispatch:
    """A year's variables and limits. Storage and links keep the directions of `like`."""

    def __init__(self, program: Program, year: _Year, scale: float, like: Running | None) -> None:
        self.program, self.year, self.weight = program, year, (year.paid / scale)[:, None]
        units, settings, drawn = year.units, year.settings, year.drawn_mw
        co2 = units.co2_t.to_numpy()
        price = units.price.to_numpy() + settings.co2_price_per_t * co2
        prices = np.abs([*price[price != 0], *year.stores.cost_per_mwh[lambda cost: cost > 0]])
        self.usual = (
            float(np.quantile(prices, 0.5, method="lower")) if len(prices) else settings.dollar
        )
        dearest = max(prices.max(initial=0), settings.lost_load_per_mwh or 0)
        self.penalty = max(1000 * self.usual, 30 * dearest)
        taken = np.abs(drawn).sum(axis=1).max() + year.stores.power_mw.sum()
        taken = (taken + year.links.loss_mw.sum()) / (1 - year.links.loss_share).prod()
        self.far_mw = float(taken + np.abs(year.least_mw).sum(axis=1).max() + 1)

        most_mw = np.minimum(year.most_mw, self.far_mw)
        self.output = program.variables("output_mw", low=year.least_mw, high=most_mw)
        self.shed = program.variables("shed_mw", high=drawn.clip(min=0))
        program.minimise(self.output * (self.weight * price))
        lost_load = settings.lost_load_per_mwh or IMBALANCE * self.penalty
        program.minimise(self.shed * (self.weight * lost_load))
        self.emitted = (self.output * np.outer(year.lasting, co2)).sum()
        self._add_stores(None if like is None else like.charge_mw > like.discharge_mw)
        self._add_links(None if like is None else like.link_mw >= 0)
        self._add_network()
        self._limit_energy()
        self._add_fuels()
        self._limit_system()

    def at_most(self, name: str, excess: Linear, most: ArrayLike, weight: ArrayLike) -> None:
        """`excess` ≤ 0, or else up to `most` at the penalty."""
        self.program.require_elastic(name, excess <= 0, most, self.penalty * np.asarray(weight))

    def withstand(self, outages: Outages) -> None:
        """For each watched outage:  |flow + factor × lost circuit's flow| <= emergency rating"""
        step, after, rating_mw = outages.watched_flows(self.flow)
        allowed_mw = self.year.settings.emergency_loading * rating_mw
        penalty = IMBALANCE * self.penalty * self.weight[step, 0]
        within = after.between(-allowed_mw, allowed_mw)
        self.program.require_elastic("line outage", within, 2 * self.far_mw, penalty)

    def read(self, optimum: Optimum) -> tuple[Running, float]:
        """The operation with storage and links going one way, and the most MW that this frees."""
        x, round_trip = optimum.x, self.efficiency.prod(axis=0)
        charge, discharge = self.charge.value(x), self.discharge.value(x)
        both = np.minimum(charge, discharge / round_trip)
        shed = self.shed.value(x) * bool(self.year.settings.lost_load_per_mwh)
        price = optimum.duals[self.balance] / self.weight
        forward, back = self.forward.value(x), self.back.value(x)
        looped = np.minimum(forward, back) * self.year.links.loss_share.to_numpy(dtype=float)
        running = Running(
            self.output.value(x),
            np.zeros(self.output.shape),
            charge - both,
            (discharge - both * round_trip).clip(min=0),
            self.stored.value(x),
            forward - back,
            shed,
            np.where(np.abs(price) < self.penalty / 2, price, np.nan),
        )
        return running, max((both * (1 - round_trip)).max(initial=0), looped.max(initial=0))

    def _add_stores(self, charging: Flags | None) -> None:
        program, stores = self.program, self.year.stores
        shape, power = (len(self.weight), len(stores)), stores.power_mw.to_numpy(dtype=float)
        ways = (True, True) if charging is None else (charging, ~charging)
        self.charge = program.variables("charge_mw", shape, high=power * ways[0])
        self.discharge = program.variables("discharge_mw", shape, high=power * ways[1])
        self.stored = program.variables("stored_mwh", shape, high=stores.energy_mwh)
        self.efficiency = stores[["charge_efficiency", "discharge_efficiency"]].to_numpy(float).T
        before = self.stored[np.arange(shape[0]) - 1]
        gained = self.charge * self.efficiency[0] - self.discharge / self.efficiency[1]
        program.require("state of charge", self.stored == before + gained)
        program.minimise(self.discharge * (self.weight * stores.cost_per_mwh.to_numpy(float)))
        program.minimise(self.charge * (self.weight * WEAR * self.usual))

    def _add_links(self, is_forward: Flags | None) -> None:
        program, links = self.program, self.year.links
        least_mw, most_mw = (
            links[name]
            .replace([-np.inf, np.inf], [-self.far_mw, self.far_mw])
            .to_numpy(dtype=float)
            for name in ("p_min_mw", "p_max_mw")
        )
        ways = (True, True) if is_forward is None else (is_forward, ~is_forward)
        shape = (len(self.weight), len(links))
        # What a link must send is a limit like any other, since there may be nothing to send.
        self.forward = program.variables("forward_mw", shape, high=most_mw.clip(min=0) * ways[0])
        self.back = program.variables("back_mw", shape, high=-least_mw.clip(max=0) * ways[1])
        forced = np.flatnonzero((least_mw > 0) | (most_mw < 0))
        within = (self.forward - self.back)[:, forced].between(least_mw[forced], most_mw[forced])
        program.require_elastic("link", within, self.far_mw, IMBALANCE * self.penalty * self.weight)
        price = links.cost_per_mwh.to_numpy(dtype=float) + WEAR * self.usual
        program.minimise((self.forward + self.back) * (self.weight * price))

    def _add_fuels(self) -> None:
        """Quotas, and what contracts make the year pay for, each as a mean over an hour."""
        program, year, fuels = self.program, self.year, self.year.fuels
        hours = self.weight.sum()
        mean_mw = (self.output * (self.weight / hours)).sum(axis=0)
        contracted = np.flatnonzero(year.units.contracted_mw)
        contracts = year.units.iloc[contracted]
        owed_mw = contracts.contracted_mw.to_numpy()
        taken = mean_mw[contracted] >= owed_mw
        program.require_elastic("take or pay", taken, owed_mw, hours * contracts.price.to_numpy())
        for fuel, heat_rate in zip(fuels.itertuples(), year.burns, strict=True):
            plants, most_gj = np.flatnonzero(heat_rate), self.far_mw * heat_rate.max(initial=0)
            burnt = (self.output[:, plants] * heat_rate[plants]).sum(axis=1)
            mean_gj = (burnt * (self.weight[:, 0] / hours)).sum()
            if fuel.min_gj_per_year:
                least_gj = fuel.min_gj_per_year / year.year_h
                program.require_elastic(
                    "least", mean_gj >= least_gj, least_gj, hours * fuel.price_per_gj
                )
            if np.isfinite(fuel.max_gj_per_year):
                self.at_most("quota", mean_gj - fuel.max_gj_per_year / year.year_h, most_gj, hours)
            if np.isfinite(fuel.max_gj_per_day) and year.hourly:
                days = np.arange(len(self.weight)).reshape(-1, DAY_H)
                excess = (burnt[days].sum(axis=1) - fuel.max_gj_per_day) / DAY_H
                self.at_most("daily quota", excess, most_gj, self.weight[days, 0].sum(axis=1))
            elif np.isfinite(fuel.max_gj_per_day):
                self.at_most("daily quota", mean_gj - fuel.max_gj_per_day / DAY_H, most_gj, hours)

    def _add_network(self) -> None:
        """Flows obey both of Kirchhoff's laws. Over hours, load gives way before a rating does."""
        program, year, network = self.program, self.year, self.year.network
        lines, buses, alive = network.branches, len(network.buses), network.buses.in_service
        closed = lines.in_service & (lines.circuits > 0) & alive[lines.start] & alive[lines.end]
        start, end, shift = lines.start[closed], lines.end[closed], lines.shift_deg[closed]
        per_degree = (
            lines.circuits[closed] * np.radians(network.base_mva) / (lines.x_pu * lines.tap)[closed]
        )
        far_mw = self.far_mw + np.abs(shift) @ per_degree
        rating = np.minimum(year.settings.max_loading * network.capacity_mva[closed], far_mw)
        low = np.maximum(-rating, (lines.angle_min_deg[closed] - shift) * per_degree)
        high = np.minimum(rating, (lines.angle_max_deg[closed] - shift) * per_degree)
        flow: Linear = program.variables(
            "flow_mw", (len(self.weight), 1), low, np.maximum(high, low)
        )
        if not year.hourly or shift.any():
            over = program.variables("overload_mw", (2, *flow.shape), high=far_mw)
            program.minimise(over * (self.penalty * self.weight))
            flow = flow + over[0] - over[1]
        self.flow = flow.sum_at(np.flatnonzero(closed), len(lines))

        forced = (-year.drawn_mw).clip(min=0)
        np.add.at(forced.T, network.generators.at, year.least_mw.clip(min=0).T)
        spilt = program.variables("spilt_mw", high=forced)
        program.minimise(spilt * (IMBALANCE * self.penalty * self.weight))
        supply = self.output.sum_at(network.generators.at, buses) + self.shed - spilt
        supply += (self.discharge - self.charge).sum_at(year.stores["at"].to_numpy(), buses)
        supply += flow.sum_at(end, buses) - flow.sum_at(start, buses)
        links = year.links
        efficiency, loss_mw = (
            1 - links.loss_share.to_numpy(dtype=float),
            links.loss_mw.to_numpy(float),
        )
        unmet = program.variables("unmet loss_mw", self.forward.shape, high=loss_mw)
        program.minimise(unmet * (IMBALANCE * self.penalty * self.weight))
        supply += (self.back * efficiency - self.forward).sum_at(links.start.to_numpy(), buses)
        arriving = self.forward * efficiency - self.back - loss_mw + unmet
        supply += arriving.sum_at(links.end.to_numpy(), buses)
        self.balance = program.require("balance", supply == year.drawn_mw)
        loops = _loops(np.eye(buses)[start].T - np.eye(buses)[end].T)
        loop, line = np.nonzero(loops)
        most_susceptance = per_degree.max(initial=0)  # brings a loop's degrees to the scale of MW
        degrees = (flow / per_degree + shift)[:, line] * (loops[loop, line] * most_susceptance)
        program.require("voltage law", degrees.sum_at(loop, len(loops)) == 0)

    def _limit_energy(self) -> None:
        year = self.year
        spans = [(year.month >= 0, year.units.mean_mw.to_numpy())]
        spans += [(year.month == month, year.monthly_mw[month]) for month in np.unique(year.month)]
        for within, most_mw in spans:
            steps, units = np.flatnonzero(within)[:, None], np.flatnonzero(np.isfinite(most_mw))
            share = self.weight[within] / self.weight[within].sum()
            mean_mw = (self.output[steps, units] * share).sum(axis=0)
            self.program.require("energy", mean_mw <= most_mw[units])

    def _limit_system(self) -> None:
        year, settings, units = self.year, self.year.settings, self.year.units
        count, zone, load = (
            year.zones.shape[1],
            year.zones.argmax(axis=1),
            year.drawn_mw @ year.zones,
        )
        unit_zone, store_zone = zone[year.network.generators.at], zone[year.stores["at"].to_numpy()]
        given = self.discharge - self.charge
        if settings.spinning_reserve or settings.spinning_reserve_mw:
            power = year.stores.power_mw.to_numpy(dtype=float)
            held = self.program.variables("stored reserve_mw", given.shape, high=2 * power)
            self.program.require("reserve within power", held + given <= power)
            self.program.require("reserve within energy", held <= self.stored * self.efficiency[1])
            needed = (settings.spinning_reserve * load + settings.spinning_reserve_mw) * (load > 0)
            ample = np.minimum(year.most_mw, self.far_mw + needed.max())
            room = ((ample - self.output) * ~hours.follows_weather(units)).sum_at(unit_zone, count)
            lack = needed - room - held.sum_at(store_zone, count)
            self.at_most("spinning reserve", lack, needed, self.weight)
        if settings.inverter_share_max < 1:
            served = (self.output * hours.is_inverter(units)).sum_at(unit_zone, count)
            served += (given * year.stores.inverter.to_numpy(bool)).sum_at(store_zone, count)
            allowed = settings.inverter_share_max * load.clip(min=0)
            self.at_most("inverter share", served - allowed, self.far_mw, self.weight)
        if year.renewable_min:
            share = self.weight / self.weight.sum()
            others = (self.output * (share * ~hours.is_renewable(units))).sum()
            allowed_mw = ((year.drawn_mw - self.shed) * share).sum() * (1 - year.renewable_min)
            self.at_most("renewable share", others - allowed_mw, self.far_mw, self.weight.sum())


def _loops(incidence: Floats) -> Floats:
    """Independent loops as (loop, line), 1 or -1 along each, from an incidence of (bus, line)."""
    lines = incidence.shape[1]
    if not lines:
        return np.zeros((0, 0))
    _, triangle, order = qr(incidence, mode="economic", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > 1e-9).sum())
    loops = np.zeros((lines - rank, lines))
    loops[:, order[rank:]] = np.eye(lines - rank)
    loops[:, order[:rank]] = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:]).T
    return loops.round()
