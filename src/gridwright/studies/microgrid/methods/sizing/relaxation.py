"""A linear program of which every project that a rule can run is a solution, at no greater cost.

It foresees the weather. Each of its rows is the weighted sum of a
step's rows over a group of days, so it holds for any grouping. Power is in multiples of the peak
load, to keep the numbers near 1. Arrays are (group, step).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.components.storage import energy_after
from gridwright.components.thermal import add_online_capacity
from gridwright.programs import Linear, Program
from gridwright.studies.microgrid.inputs.years import Year
from gridwright.studies.microgrid.methods.sizing.cuts import (
    Banks,
    Cuts,
    Diesel,
    Store,
    Supply,
    summed,
)
from gridwright.studies.microgrid.methods.sizing.days import Epoch
from gridwright.studies.microgrid.methods.sizing.problem import Sizing
from gridwright.studies.microgrid.model.purchases import Purchases


class Box(NamedTuple):
    """Limits on each unit's total up to and with each (future, purchase), in kW or kWh.

    `charging` says whether the rule is cycle charging, if that is settled.
    """

    low: Floats
    high: Floats
    charging: bool | None = None


class Relaxation:
    """`total` is as `Box`. Projects that cost more than `ceiling` may be left out."""

    def __init__(
        self,
        sizing: Sizing,
        purchases: Purchases,
        epochs: Sequence[Sequence[Epoch]],
        box: Box,
        ceiling: float,
    ) -> None:
        self.settings, self.purchases = sizing.settings, purchases
        self.scale = max(sizing.island.load_kw.max(), 1.0)
        self.program = program = Program()
        self._charging = box.charging
        self._ceiling, common = ceiling / self.scale, sizing.common
        low, high = box.low / self.scale, box.high / self.scale
        self.total = program.variables("total", low=low, high=high)
        self.power = program.variables("power", high=high * purchases["converter_kw"])
        later = np.append(False, np.diff(purchases.unit) == 0)
        self.capacity = self.total - self.total[:, np.arange(len(later)) - 1] * later
        program.require("nothing is sold", self.capacity[:, later] >= 0)
        beyond = self.power - self.capacity * purchases["converter_kw"]
        program.require("c_rate", beyond.between(np.where(purchases["power_apart"], -np.inf, 0), 0))
        for block in (self.total, self.power):
            shared = block[:, (purchases.year <= common) & purchases["added"]]
            program.require("the same in all futures", shared[1:] == shared[:1])
        for n, (future, own) in enumerate(zip(sizing.futures, epochs, strict=True)):
            self._weight, self._low, self._high = future.weight, low[n], high[n]
            self._capacity, self._power = self.capacity[n], self.power[n]
            self._fade(sizing.costings[n].years)
            self._worn: dict[int, list[tuple[Linear, Linear]]] = {}
            for epoch in own:
                self._operate(epoch)
            self._own()

    def _renewable_limits(self, yields: Floats, there: Flags) -> tuple[Floats, Floats]:
        """The least and the most that they give, from the `yields` of (…, renewable purchase)."""
        own, least, most = self.purchases, *np.zeros((2, *yields.shape[:-1]))
        for unit in own.island.variable:
            if len(mine := np.flatnonzero(((own.unit == unit) & there)[own.variable])):
                least += self._low[own.variable[mine[-1]]] * yields[..., mine].min(axis=-1)
                most += self._high[own.variable[mine[-1]]] * yields[..., mine].max(axis=-1)
        return least, most

    def _fade(self, years: Sequence[Year]) -> None:
        """A battery fades with its age, unless cycling wears it out early and it is new again."""
        own, cells = self.purchases, self.purchases.storage
        left = own.plant().idle()[1][:, cells]
        faded = (1 - left) * (own.year[cells] <= np.arange(len(left))[:, None])
        faded *= self._may_wear_out(years)
        early = self.program.variables("replaced early", high=self._high[cells] * (faded > 0))
        self.program.require("replaced early", (early - self._capacity[cells])[faded > 0] <= 0)
        self._working = self._capacity[cells] * left + early * faded
        self._early = (early * own.early_cost()[:, cells]).sum(axis=0).sum_at(cells, len(own))

    def _may_wear_out(self, years: Sequence[Year]) -> Flags:
        """The batteries whose cycles would end before their years, if they gave the whole load."""
        own, cells = self.purchases, self.purchases.storage
        load_kwh = max(year.load_kw.sum() * year.weight_h for year in years) / self.scale
        steps, life = max(len(year.load_kw) for year in years), own["life_years"][cells]
        left = ((1 - own["degradation"][cells]) ** life).min(initial=1.0)
        given = load_kwh / (left * self._low[cells]).clip(min=1e-12)
        _, into, out, kept, *_ = np.reshape(own.island.banks, (-1, 7))[own["bank"][cells]].T
        taken = (given / out + (1 - kept) * steps + 1) / into
        return np.asarray((given + taken) * np.ceil(life + 1) >= 2 * own["life_cycles"][cells])

    def _pay(self, cost: Linear) -> None:
        self.program.minimise(cost * self._weight)

    def _own(self) -> None:
        """Plant costs no less than if time alone wore it, nor than either estimate of its wear."""
        own, program = self.purchases, self.program
        self._pay(self._power * own.converter_cost())
        by_age, at_end = self._capacity * own.plant().idle()[0] + self._early, own.discount[-1]
        for unit in np.unique(own.unit):
            mine = np.flatnonzero(own.unit == unit)
            capacity, price, first = self._capacity[mine], own["capital"][mine[0]], mine[0]
            if unit not in self._worn or not price:
                self._pay(by_age[mine] * price)
                continue
            as_used, in_all = map(summed, zip(*self._worn[unit], strict=True))
            if own["added"][first]:
                in_all = (
                    at_end * in_all + (capacity * (own.discount[own.year[mine]] - at_end)).sum()
                )
            else:
                unspent = max(1 - own["hours_run"][first] / own["life_h"][first], 0.0) * capacity[0]
                as_used, in_all = as_used - unspent, at_end * (in_all - unspent)
            cost = program.variables("owning", high=self._ceiling / (price * self._weight))
            for least in (by_age[mine].sum(), as_used, in_all):
                program.require("wear", cost >= least)
            self._pay(price * cost)

    def _wears(self, unit: int, epoch: Epoch, lives: Linear) -> None:
        """Note the capacity × lives that each hour uses up: discounted, and plain."""
        as_used, in_all = ((lives * epoch.price(epoch.discount**n)).sum() for n in (1, 0))
        self._worn.setdefault(unit, []).append((as_used, in_all))

    def _operate(self, epoch: Epoch) -> None:
        own, program = self.purchases, self.program
        there, plants = own.year < epoch.years[0].number, self._capacity[own.variable]
        self._pay(self._capacity * (there * own["fixed_om"] * epoch.discount.sum()))
        yields, price = epoch.mean(epoch.yields), epoch.price(epoch.discount)
        per_kw = (yields * price[..., None]).sum(axis=(0, 1)) * own["om_per_kwh"][own.variable]
        self._pay(plants * per_kw)
        load, sets = epoch.load_kw / self.scale, own.controlled[there[own.controlled]]
        shed = program.variables("shed", high=epoch.mean(load))
        self._pay(shed * (own.island.site.lost_load_per_kwh * price))
        self._within_lpsp(epoch, shed, epoch.load_kwh / self.scale)
        supply = Supply(
            load,
            (plants * yields).sum(axis=2),
            *self._renewable_limits(epoch.yields, there),
            [self._diesel(epoch, unit, there) for unit in np.unique(own.unit[sets])],
            self._banks(epoch, there),
            shed,
        )
        output = summed(diesel.output for diesel in supply.diesels)
        stored = supply.banks.charge - supply.banks.discharge
        program.require("balance", supply.renewable + output - stored + shed >= epoch.mean(load))
        self._hold_reserves(epoch, supply)
        Cuts(program, self.settings, own.island.step_h, epoch, supply, self._charging).add()

    def _within_lpsp(self, epoch: Epoch, short: Linear, whole: Linear | float) -> None:
        excess = (short * epoch.group_weight).sum() - whole * self.settings.lpsp_max
        self.program.require("lpsp_max", excess / epoch.weight.sum() <= 0)

    def _hold_reserves(self, epoch: Epoch, supply: Supply) -> None:
        """A rule lets reserve go missing only when every set runs."""
        program, load, load_kwh = self.program, epoch.mean(supply.load), epoch.load_kwh / self.scale
        by_load, by_renewable = self.settings.reserve_load, self.settings.reserve_renewable
        spinning = summed(diesel.online for diesel in supply.diesels) + supply.banks.could_give
        most = by_load * supply.load + by_renewable * supply.most_renewable
        missing = program.variables("missing", high=epoch.mean(most))
        firm = spinning + supply.renewable * (1 - by_renewable)
        program.require("reserve", firm + missing + supply.shed >= (1 + by_load) * load)
        yielded = (self._capacity[self.purchases.variable] * epoch.yields_kwh).sum()
        self._within_lpsp(epoch, missing, yielded * by_renewable + by_load * load_kwh)
        for diesel in supply.diesels:
            if diesel.sure:
                program.require("all run", missing <= diesel.running * -epoch.least(-most))
        if self.settings.reserve_largest_set:
            at_risk = program.variables("at risk", high=load)
            self._within_lpsp(epoch, at_risk, load_kwh)
            for diesel in supply.diesels:
                left = supply.renewable + spinning - diesel.online / diesel.sets
                program.require("a set trips", left + at_risk >= load)

    def _diesel(self, epoch: Epoch, unit: int, there: Flags) -> Diesel:
        own, program, sets = self.purchases, self.program, self.purchases.island.units
        mine = np.flatnonzero((own.unit == unit) & there)
        size, least, most = self._capacity[mine].sum(), self._low[mine[-1]], self._high[mine[-1]]
        shape = len(epoch.shares), epoch.load_kw.shape[1]
        p_min, p_max = sets["p_min_kw"][unit] / self.scale, sets["p_max_kw"][unit] / self.scale
        sure = len(mine) == 1 and least > 0 and p_min <= least
        running = program.variables(
            "running", shape, low=sure and not sets["may_stop"][unit], high=1.0
        )
        online: Linear = running * most
        if len(mine) > 1:
            program.require("online within size", online <= size)
        elif least < most:
            online = program.variables("online", shape, high=most)
            add_online_capacity(program, online, running, size, least, most)
        output = program.variables("output", shape, high=min(most, p_max * len(mine)))
        program.require("capacity", output <= online)
        if len(mine) == 1 and p_max < most:
            program.require("p_max_kw", output <= running * p_max)

        discount = epoch.discount
        fuel = sets["fuel_price_per_l"][unit] * np.array([year.fuel for year in epoch.years])
        # The curve's tangent at the loading of least fuel for a kWh, where the program will run.
        curve, no_load = sets["curve_l_per_kw"][unit], sets["no_load_l_per_kw"][unit]
        loading = min(np.sqrt(no_load / curve), 1.0) if curve else 1.0
        slope = (
            fuel * (sets["fuel_l_per_kwh"][unit] + 2 * curve * loading) + sets["om_per_kwh"][unit]
        )
        idle = fuel * (no_load - curve * loading**2)
        idle += sets["running_cost_per_kw"][unit]
        self._pay(output * epoch.price(discount * slope) + online * epoch.price(discount * idle))
        if np.isfinite(sets["life_h"][unit]):
            self._wears(unit, epoch, online / sets["life_h"][unit])
        lowest = p_min * len(mine) + sets["min_loading"][unit] * most
        return Diesel(
            len(mine),
            online,
            output,
            running,
            min(least, p_max),
            min(most, p_max * len(mine)),
            lowest,
            min(p_max / most, 1.0) if most else 1.0,
            sure,
            sets["may_stop"][unit] and own.island.min_up_steps[unit] <= 1,
        )

    def _banks(self, epoch: Epoch, there: Flags) -> Banks:
        own, program, step_h = self.purchases, self.program, self.purchases.island.step_h
        shape = len(epoch.shares), epoch.load_kw.shape[1]
        charges = discharges = gives = Linear(0.0)
        gives_most, stores = 0.0, []
        working = self._working[[year.number - 1 for year in epoch.years]]
        for number, bank in enumerate(own.island.banks):
            mine = np.flatnonzero((own["bank"] == number) & there)
            if not len(mine):
                continue
            last = mine[np.append(np.diff(own.unit[mine]) > 0, True)]
            most, span = self._high[last].sum(), bank.soc_max - bank.soc_min
            # One variable for each sum of capacities keeps the rows short.
            usable = program.variables("bank", (shape[0], 1), high=span * most)
            rating = program.variables("rating", high=bank.c_rate * most)
            yearly = working[:, np.isin(own.storage, mine)].sum(axis=1)
            program.require("bank", usable[:, 0] == (yearly * (span * epoch.shares)).sum(axis=1))
            program.require("rating", rating == self._power[mine].sum())
            charge, discharge, spare = (
                program.variables(name, shape, high=bank.c_rate * most)
                for name in ("charge", "discharge", "could give")
            )
            # Counted from soc_min. What an idle bank leaks below that is made good, free of charge.
            stored = program.variables("stored", (shape[0], shape[1] + 1), high=span * most)
            program.require("c_rate", charge + discharge <= rating)
            program.require("soc_max", stored <= usable)
            efficiencies = bank.charge_efficiency, bank.discharge_efficiency
            after = energy_after(
                stored[:, :-1], charge, discharge, *efficiencies, step_h, bank.kept
            )
            program.require("state of charge", stored[:, 1:] <= after)
            drawn = (stored[:, :1] - stored[:, -1:]) * (epoch.group_weight / epoch.worth.sum())
            program.require(
                "each year may start full", drawn.sum() <= span * self._capacity[mine].sum()
            )
            program.require("could give", spare <= rating)
            program.require("could give", spare <= stored[:, :-1] * (efficiencies[1] / step_h))
            if len(last) == 1:
                cycles = own["life_cycles"][last[0]]
                self._wears(own.unit[last[0]], epoch, (charge + discharge) / (2 * cycles))
            charges, discharges, gives = charges + charge, discharges + discharge, gives + spare
            gives_most += most * bank.c_rate
            tied, least = not own["power_apart"][last].any(), self._low[last]
            oldest = np.minimum(own["life_years"], own["age_years"] + epoch.years[-1].number - 1)
            faded = least @ ((1 - own["degradation"]) ** oldest)[last]
            rate = bank.c_rate * tied
            stores.append(Store(bank, stored, usable, faded, most, rate * least.sum(), rate))
        return Banks(
            charges, discharges, gives, gives_most, stores[0] if len(stores) == 1 else None
        )
