"""The net present cost of many designs in one future, year after year."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.network.lanes import WIDTH
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.years import Year
from gridwright.studies.microgrid.methods.sizing.kernel import (
    dispatchable,
    frequency,
    gensets,
    storage,
    variable,
)
from gridwright.studies.microgrid.methods.sizing.kernel import year as kernel
from gridwright.studies.microgrid.methods.sizing.kernel.layout import TINY, by_design, in_lanes
from gridwright.studies.microgrid.model.feeder import Feeder
from gridwright.studies.microgrid.model.gensets import hourly_cost, output_range
from gridwright.studies.microgrid.model.purchases import Purchases
from gridwright.studies.microgrid.model.variable import available_kw

ONE_DAY_IN = 8  # a rough costing's sample; no multiple of 7, so that it has all weekdays


class Candidates(NamedTuple):
    """Sizes as (design, purchase), and each design's rule and `response_share`."""

    capacity: Floats
    power_kw: Floats
    charging: Flags
    response_share: Floats


@dataclass(frozen=True, eq=False)
class Series:
    """A year's steps, or a sample of them, each of which stands for `weight_h` hours."""

    load_kw: Floats
    yields: Floats
    ceiling_kw: Floats
    availability: Floats
    weight_h: float

    @cached_property
    def yield_sums(self) -> Floats:
        """By variable unit."""
        return np.asarray(self.yields.sum(axis=0))

    def sampled(self, steps: Flags) -> "Series":
        """Some steps, which stand for all."""
        return Series(
            self.load_kw[steps],
            self.yields[steps],
            self.ceiling_kw[steps],
            self.availability[steps],
            self.weight_h / steps.mean(),
        )


class State(NamedTuple):
    """By design: each bank's state of charge, and each genset's row HELD."""

    soc: Floats
    held: Floats


class Ran(NamedTuple):
    """One year, by design: cost, violation, the share of each life used, and the closing state."""

    cost: Floats
    violation: Floats
    use: Floats
    state: State


class _InService(NamedTuple):
    """The purchases that the kernel gets, which are those that any design makes."""

    gensets: Ints
    dispatchable: Ints


class Costing:
    """Arrays are (design, purchase)."""

    def __init__(
        self, purchases: Purchases, years: list[Year], settings: MicrogridSettings
    ) -> None:
        self.purchases, self.years, self.settings = purchases, years, settings
        self.island = island = purchases.island
        self._converter_cost = purchases.converter_cost()
        self._to_variable_unit = 1.0 * (purchases.unit[purchases.variable, None] == island.variable)
        self._reserve_share = (
            settings.reserve_renewable * island.units["needs_reserve"][island.variable]
        ).astype(float)
        self._per_kwh = hourly_cost(island.units).linear[purchases.unit]
        by_cost = np.argsort(self._per_kwh[purchases.dispatchable], kind="stable")
        self._merit_order = purchases.dispatchable[by_cost]
        self._capped = np.flatnonzero(np.isfinite(island.ceiling_kw[0])).tolist()
        self._banks = storage.banks_of(island)
        self._swing = frequency.swing_of(settings)
        self.steady = not (
            len({year.conditions for year in years}) > 1
            or purchases.year.any()
            or purchases["degradation"].any()
        )
        self.series = [
            Series(
                year.load_kw,
                year.yields,
                island.ceiling_kw[year.steps],
                island.availability[year.steps],
                year.weight_h,
            )
            for year in years
        ]
        # Load and voltage are at their extremes just before and just after a purchase.
        self._telling = {2, len(years), *purchases.year.tolist(), *(purchases.year + 1).tolist()}

    @cached_property
    def _samples(self) -> list[Series]:
        """Other days in each year, and always that of the peak."""
        samples, per_day = [], round(24 / self.island.step_h)
        for n, series in enumerate(self.series):
            day = np.arange(len(series.load_kw)) // per_day
            taken = (day % ONE_DAY_IN == 3 * n % ONE_DAY_IN) | (day == day[series.load_kw.argmax()])
            samples.append(series.sampled(taken))
        return samples

    def __call__(
        self, designs: Candidates, rough: bool = False, feeder: Feeder | None = None
    ) -> tuple[Floats, Floats]:
        """Cost and violation. If `rough`, one year stands for its like, or a sample for each."""
        purchases, count = self.purchases, len(designs.capacity)
        wear = purchases.plant(count)
        cost = designs.power_kw @ self._converter_cost
        violation = np.zeros(count)
        state = State(
            np.tile([bank.soc_start for bank in self.island.banks], (count, 1)),
            np.tile(gensets.STOPPED * purchases["may_stop"][purchases.gensets], (count, 1)),
        )
        series = self._samples if rough and not self.steady else self.series
        last_opening: Any = None
        for n, year in enumerate(self.years):
            opening = rough or (state.soc.round(12).tobytes(), state.held.tobytes())
            if not self.steady or opening != last_opening:
                bought = purchases.year < year.number
                own = designs._replace(
                    capacity=designs.capacity * bought, power_kw=designs.power_kw * bought
                )
                checked = feeder if year.number in self._telling else None
                ran = self._year(year, series[n], own, own.capacity * wear.left(), state, checked)
            last_opening = opening
            state = ran.state
            cost += purchases.discount[year.number] * ran.cost
            violation += ran.violation
            wear.pass_year(year.number, ran.use)
        return cost + (designs.capacity * wear.cost()) @ purchases["capital"], violation

    def _year(
        self,
        year: Year,
        series: Series,
        designs: Candidates,
        working: Floats,
        state: State,
        feeder: Feeder | None,
    ) -> Ran:
        """`working` is the capacity that has not faded."""
        own, site, hours = self.purchases, self.island.site, series.weight_h
        units = self._in_service(designs.capacity)
        rows = self._rows(year, units, designs, working, state)
        sums, rows, trace = self._simulate(series, units, rows, traced=feeder is not None)

        available = self._available_sums(series, rows.variable)
        an_hour_each = (
            gensets.running_cost(rows.gensets)
            + rows.dispatchable[..., dispatchable.ENERGY] @ self._per_kwh[units.dispatchable]
            + available @ self.island.units["om_per_kwh"][self.island.variable]
            + site.lost_load_per_kwh * sums[:, kernel.UNSERVED]
            + site.spill_cost_per_kwh * sums[:, kernel.SPILLED]
        )
        starts = rows.gensets[..., gensets.STARTS] * (hours / year.weight_h)
        cost = hours * an_hour_each + starts @ own["start_cost"][units.gensets]
        cost += designs.capacity @ own["fixed_om"]

        bank_kwh = rows.banks[..., storage.KWH]
        divisor_kwh = np.where(bank_kwh > 0, bank_kwh, 1.0)
        share_of_bank = working[:, own.storage] / (divisor_kwh @ own.in_bank.T)
        violation = self._violation(series, sums, available)
        if feeder:
            violation += self._on_feeder(feeder, year, units, rows, share_of_bank, trace)

        use = np.zeros_like(working)
        running_h = hours * rows.gensets[..., gensets.STEPS]
        use[:, units.gensets] = running_h / own["life_h"][units.gensets]
        throughput = hours * rows.banks[..., storage.THROUGHPUT] @ own.in_bank.T * share_of_bank
        lifetime = 2 * designs.capacity[:, own.storage] * own["life_cycles"][own.storage]
        use[:, own.storage] = throughput / np.maximum(lifetime, TINY)
        held = state.held.copy()
        held[:, units.gensets] = rows.gensets[..., gensets.HELD]
        soc = np.where(bank_kwh > 0, rows.banks[..., storage.STORED] / divisor_kwh, state.soc)
        return Ran(cost, violation, use, State(soc, held))

    def _in_service(self, capacity: Floats) -> _InService:
        own = self.purchases
        bought = np.asarray(capacity.any(axis=0))
        sources = self._merit_order[bought[self._merit_order]]
        return _InService(own.gensets[bought[own.gensets]], sources)

    def _rows(
        self, year: Year, units: _InService, designs: Candidates, working: Floats, state: State
    ) -> kernel.Designs:
        """The kernel's rows, as (design, unit, row)."""
        own, capacity = self.purchases, designs.capacity
        genset_rows = gensets.genset_rows(
            own, units.gensets, capacity[:, units.gensets], year.fuel, self.settings.dollar
        )
        genset_rows[..., gensets.HELD] = state.held[:, units.gensets]

        source_rows = np.zeros((len(capacity), len(units.dispatchable), dispatchable.ROWS))
        if len(units.dispatchable):
            sources = own.columns(units.dispatchable)
            _, most_kw = output_range(sources, capacity[:, units.dispatchable])
            source_rows[..., dispatchable.MOST] = most_kw

        power_kw = (designs.power_kw * (capacity > 0))[:, own.storage]
        bank_kwh = working[:, own.storage] @ own.in_bank
        bank_rows = storage.bank_rows(
            self._banks, bank_kwh, power_kw @ own.in_bank, designs.response_share
        )
        bank_rows[..., storage.STORED] = state.soc * bank_kwh
        bank_rows[..., storage.INERTIA] = (power_kw * own["inertia_s"][own.storage]) @ own.in_bank
        variable_rows = working[:, own.variable] @ self._to_variable_unit
        charging = designs.charging[:, None].astype(float)
        return kernel.Designs(genset_rows, source_rows, variable_rows, bank_rows, charging)

    def _simulate(
        self, series: Series, units: _InService, rows: kernel.Designs, traced: bool
    ) -> tuple[Floats, kernel.Designs, Floats]:
        """The island's sums, the rows afterwards, and the trace as (design, step, source)."""
        own, island, settings = self.purchases, self.island, self.settings
        cables = None
        if len(units.dispatchable):
            column = own.unit[units.dispatchable] - len(island.gensets)
            availability = series.availability.take(column, axis=1)
            cables = dispatchable.Dispatchable(self._per_kwh[units.dispatchable], availability)
        shared = kernel.Shared(
            series.load_kw,
            float(settings.reserve_load),
            gensets.Gensets(
                min_up_steps=island.min_up_steps[own.unit[units.gensets]].astype(float),
                must_run=1.0 - own["may_stop"][units.gensets],
                cover_largest=settings.reserve_largest_set,
            ),
            variable.Variable(
                series.yields,
                series.ceiling_kw,
                self._reserve_share,
                island.units["trip_share"][island.variable],
            ),
            self._banks,
        )
        lanes = kernel.Designs._make(map(in_lanes, rows))
        sources = len(units.gensets) + len(units.dispatchable) + len(island.banks)
        shape = len(series.load_kw), sources + 1
        trace = np.empty((len(lanes.gensets) * traced, *shape, WIDTH))
        sums = kernel.simulate(lanes, shared, cables, self._swing, trace)
        count = len(rows.gensets)
        after = rows._replace(
            gensets=by_design(lanes.gensets, rows.gensets.shape),
            dispatchable=by_design(lanes.dispatchable, rows.dispatchable.shape),
            banks=by_design(lanes.banks, rows.banks.shape),
        )
        by_step = np.moveaxis(trace, -1, 1).reshape(-1, *shape)[:count]
        return by_design(sums, (count, kernel.SUMS)), after, by_step

    def _available_sums(self, series: Series, capacity_kw: Floats) -> Floats:
        """What each (design, variable unit) has available, summed over the steps."""
        sums = capacity_kw * series.yield_sums
        for n in self._capped:
            by_step = available_kw(
                series.yields[:, n], series.ceiling_kw[:, n], capacity_kw[:, [n]]
            )
            sums[:, n] = by_step.sum(axis=1)
        return np.asarray(sums)

    def _violation(self, series: Series, sums: Floats, available: Floats) -> Floats:
        """Half the audit's tolerance is forgiven of each share that `lpsp_max` limits."""
        settings, load = self.settings, series.load_kw.sum() or 1.0
        reserve = settings.reserve_load * load + available @ self._reserve_share
        allowed = settings.lpsp_max + settings.tolerance / 2
        passed = np.maximum(sums[:, kernel.UNSERVED] / load - allowed, 0.0)
        passed += np.maximum(sums[:, kernel.MISSING] / np.maximum(reserve, TINY) - allowed, 0.0)
        if settings.reserve_largest_set:
            passed += np.maximum(sums[:, kernel.AT_RISK] / load - allowed, 0.0)
        return np.asarray(passed + sums[:, kernel.INSECURE] / load)

    def _on_feeder(
        self,
        feeder: Feeder,
        year: Year,
        units: _InService,
        rows: kernel.Designs,
        share_of_bank: Floats,
        trace: Floats,
    ) -> Floats:
        own, island, rest = self.purchases, self.island, trace[..., -1]
        controlled = own.unit[np.append(units.gensets, units.dispatchable)]
        available = available_kw(year.yields, island.ceiling_kw[year.steps], rows.variable[:, None])
        total = available.sum(axis=2)
        used = (total + rest.clip(max=0)).clip(min=0) / total.clip(min=TINY)
        batteries = trace[..., len(controlled) : -1] @ own.in_bank.T * share_of_bank[:, None]
        outputs = np.dstack((trace[..., : len(controlled)], available * used[..., None], batteries))
        at = island.at[np.concatenate((controlled, island.variable, own.unit[own.storage]))]
        served = 1 - rest.clip(min=0) / year.load_kw.clip(min=TINY)
        state = feeder.under(
            year.bus_kva * served[..., None] - outputs @ np.eye(len(island.buses))[at]
        )
        return state.violation(self.settings.tolerance) / len(year.load_kw)
