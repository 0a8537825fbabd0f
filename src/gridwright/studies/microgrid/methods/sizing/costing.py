"""The net present cost of many designs in one future, year after year."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.network.lanes import WIDTH
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import TIE_BREAK
from gridwright.studies.microgrid.inputs.years import Year
from gridwright.studies.microgrid.methods.sizing import rules
from gridwright.studies.microgrid.model.feeder import Feeder
from gridwright.studies.microgrid.model.purchases import Purchases

ONE_DAY_IN = 8  # a rough costing's sample; no multiple of 7, so that it has all weekdays


class Series(NamedTuple):
    """A year's steps, or a sample of them, each of which stands for `weight_h` hours."""

    load_kw: Floats
    yields: Floats
    weight_h: float


class Ran(NamedTuple):
    """One year, by design: cost, violation, the share of each life used, and the closing state."""

    cost: Floats
    violation: Floats
    use: Floats
    soc: Floats
    held: Floats


class Costing:
    """Arrays are (design, purchase)."""

    def __init__(
        self, purchases: Purchases, years: list[Year], settings: MicrogridSettings
    ) -> None:
        self.purchases, self.years, self.settings = purchases, years, settings
        self.island = island = purchases.island
        self._converter = purchases.converter_cost()
        self._columns = purchases.unit[purchases.variable] - len(island.controlled)
        self._of_column = np.eye(len(island.variable))[self._columns]
        self._banks = np.array(island.banks, dtype=float).reshape(-1, 7)
        self._conditions = [year.conditions for year in years]
        self.steady = not (
            len(set(self._conditions)) > 1 or purchases.year.any() or purchases["degradation"].any()
        )
        self.series = [Series(year.load_kw, year.yields, year.weight_h) for year in years]
        # Load and voltage are at their extremes just before and just after a purchase.
        self._telling = {2, len(years), *purchases.year.tolist(), *(purchases.year + 1).tolist()}

    @cached_property
    def _samples(self) -> list[Series]:
        """Other days in each year, and always that of the peak."""
        samples, per_day = [], round(24 / self.island.step_h)
        for n, (load_kw, yields, weight_h) in enumerate(self.series):
            day = np.arange(len(load_kw)) // per_day
            taken = (day % ONE_DAY_IN == 3 * n % ONE_DAY_IN) | (day == day[load_kw.argmax()])
            samples.append(Series(load_kw[taken], yields[taken], weight_h / taken.mean()))
        return samples

    def __call__(
        self,
        capacity: Floats,
        power_kw: Floats,
        charging: Flags,
        rough: bool = False,
        feeder: Feeder | None = None,
    ) -> tuple[Floats, Floats]:
        """Cost and violation. If `rough`, one year stands for its like, or a sample for each."""
        purchases, count = self.purchases, len(capacity)
        wear, cost, violation = purchases.plant(count), power_kw @ self._converter, np.zeros(count)
        soc = np.tile(self._banks[:, -1], (count, 1))
        held = np.tile(rules.STOPPED * purchases["may_stop"][purchases.controlled], (count, 1))
        series = self._samples if rough and not self.steady else self.series
        before: Any = None
        for n, year in enumerate(self.years):
            state = self.steady and (rough or (soc.round(12).tobytes(), held.tobytes()))
            if not self.steady or state != before:
                there = purchases.year < year.number
                sizes = capacity * there, capacity * there * wear.left(), power_kw * there
                checked = feeder if year.number in self._telling else None
                ran = self._year(year, series[n], *sizes, charging, soc, held, checked)
            before, soc, held = state, ran.soc, ran.held
            cost += purchases.discount[year.number] * ran.cost
            violation += ran.violation
            wear.pass_year(year.number, ran.use)
        return cost + (capacity * wear.cost()) @ purchases["capital"], violation

    def _year(
        self,
        year: Year,
        series: Series,
        capacity: Floats,
        working: Floats,
        power_kw: Floats,
        charging: Flags,
        soc: Floats,
        held: Floats,
        feeder: Feeder | None,
    ) -> Ran:
        own, site, settings = self.purchases, self.island.site, self.settings
        diesels = own.controlled[capacity[:, own.controlled].any(axis=0)]
        sets = self._sets(year, diesels, capacity[:, diesels], held[:, diesels])
        banks = np.zeros((*soc.shape, rules.BANK_ROWS))
        banks[..., rules.KWH] = kwh = working[:, own.storage] @ own.in_bank
        banks[..., rules.KW] = (power_kw * (capacity > 0))[:, own.storage] @ own.in_bank
        banks[..., rules.STORED] = soc * kwh
        plants = working[:, own.variable] @ self._of_column
        sums, sets, banks, trace = self._simulate(
            series, diesels, plants, sets, banks, charging, feeder is not None
        )

        hours = series.weight_h
        yielded = series.yields.sum(axis=0)
        idle = sets[..., rules.IDLE] - TIE_BREAK * sets[..., rules.HIGH] * self._turn[diesels]
        running = (
            idle * sets[..., rules.STEPS]
            + sets[..., rules.LINEAR] * sets[..., rules.OUTPUT]
            + sets[..., rules.SQUARE] * sets[..., rules.OUTPUT_SQUARED]
        )
        sampled = year.weight_h / hours
        cost = (
            capacity @ own["fixed_om"]
            + sets[..., rules.STARTS] @ own["start_cost"][diesels] / sampled
        )
        cost += hours * (
            running.sum(axis=1)
            + working[:, own.variable] @ (own["om_per_kwh"][own.variable] * yielded[self._columns])
            + site.lost_load_per_kwh * sums[:, rules.UNSERVED]
            + site.spill_cost_per_kwh * sums[:, rules.SPILLED]
        )
        load = series.load_kw.sum()
        reserve = settings.reserve_load * load + settings.reserve_renewable * plants @ yielded
        shares = np.array(
            (
                sums[:, rules.UNSERVED] / (load or 1.0),
                sums[:, rules.MISSING] / reserve.clip(min=1e-300),
                sums[:, rules.AT_RISK] / (load or 1.0) * settings.reserve_largest_set,
            )
        )
        violation = (shares - settings.lpsp_max - settings.tolerance / 2).clip(min=0).sum(axis=0)
        some = np.where(kwh > 0, kwh, 1.0)
        in_bank = working[:, own.storage] / (some @ own.in_bank.T)
        if feeder:
            violation += self._on_feeder(feeder, year, diesels, working, in_bank, trace)

        use, held = np.zeros_like(capacity), held.copy()
        use[:, diesels] = hours * sets[..., rules.STEPS] / own["life_h"][diesels]
        through = hours * banks[..., rules.THROUGHPUT] @ own.in_bank.T * in_bank
        lifetime = 2 * capacity[:, own.storage] * own["life_cycles"][own.storage]
        use[:, own.storage] = through / lifetime.clip(min=1e-300)
        held[:, diesels] = sets[..., rules.HELD]
        return Ran(
            cost, violation, use, np.where(kwh > 0, banks[..., rules.STORED] / some, soc), held
        )

    @cached_property
    def _turn(self) -> Floats:
        turn = self.purchases["precedence"] + self.purchases.year / len(self.years)
        return np.asarray(1 + turn / 1000)

    def _sets(self, year: Year, diesels: Any, size: Floats, held: Floats) -> Floats:
        def of(name: str) -> Any:
            return self.purchases[name][diesels]

        low = np.maximum(of("p_min_kw"), of("min_loading") * size)
        high, price = np.minimum(of("p_max_kw"), size), year.fuel * of("fuel_price_per_l")
        sets = np.zeros((*size.shape, rules.SET_ROWS))
        sets[..., rules.LOW], sets[..., rules.HIGH] = low * (low <= high), high * (low <= high)
        sets[..., rules.IDLE] = size * (price * of("no_load_l_per_kw") + of("running_cost_per_kw"))
        sets[..., rules.IDLE] += TIE_BREAK * sets[..., rules.HIGH] * self._turn[diesels]
        sets[..., rules.LINEAR] = price * of("fuel_l_per_kwh") + of("om_per_kwh")
        sets[..., rules.SQUARE] = price * of("curve_l_per_kw") / size.clip(min=1e-100)
        sets[..., rules.HELD] = held
        return sets

    def _simulate(
        self,
        series: Series,
        diesels: Any,
        plants: Floats,
        sets: Floats,
        banks: Floats,
        charging: Flags,
        traced: bool,
    ) -> tuple[Floats, Floats, Floats, Floats]:
        own, settings, step_h = self.purchases, self.settings, self.island.step_h
        shared = rules.Rules(
            step_h,
            float(settings.reserve_load),
            float(settings.reserve_renewable),
            settings.reserve_largest_set,
            self._banks,
            1.0 * self.island.min_up_steps[own.unit[diesels]],
            1.0 - own["may_stop"][diesels],
        )
        designs = rules.Designs(
            *map(rules.in_lanes, (plants, sets, banks, charging[:, None].astype(float)))
        )
        shape = len(series.load_kw), len(diesels) + len(self._banks) + 1
        trace = np.empty((len(designs.sets) * traced, *shape, WIDTH))
        sums = rules.simulate(series.load_kw, series.yields, designs, shared, trace)
        return (
            rules.by_design(sums, (len(sets), 4)),
            rules.by_design(designs.sets, sets.shape),
            rules.by_design(designs.banks, banks.shape),
            np.moveaxis(trace, -1, 1).reshape(-1, *shape)[: len(sets)],
        )

    def _on_feeder(
        self,
        feeder: Feeder,
        year: Year,
        diesels: Any,
        working: Floats,
        in_bank: Floats,
        trace: Floats,
    ) -> Floats:
        own, load_kw, rest = self.purchases, year.load_kw, trace[..., -1]
        available = year.yields[:, self._columns] * working[:, None, own.variable]
        total = available.sum(axis=2)
        taken = (total + rest.clip(max=0)).clip(min=0) / total.clip(min=1e-300)
        cells = trace[..., len(diesels) : -1] @ own.in_bank.T * in_bank[:, None]
        outputs = np.dstack((trace[..., : len(diesels)], available * taken[..., None], cells))
        at = self.island.at[own.unit[np.concatenate((diesels, own.variable, own.storage))]]
        served = 1 - rest.clip(min=0) / load_kw.clip(min=1e-300)
        state = feeder.under(
            year.bus_kva * served[..., None] - outputs @ np.eye(len(self.island.buses))[at]
        )
        return state.violation(self.settings.tolerance) / len(load_kw)
