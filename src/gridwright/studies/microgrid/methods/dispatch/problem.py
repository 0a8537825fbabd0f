"""A dispatch as a problem for the search methods."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats, Ints
from gridwright.components import frequency as swing
from gridwright.search.problem import MARGIN, Problem
from gridwright.search.screening import Screened
from gridwright.studies.common.result import Frames
from gridwright.studies.microgrid.inputs.island import ANY_BUS, Island
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.methods.dispatch.repair import (
    BARRED,
    HELD,
    RUNNING,
    STANDBY,
    Controlled,
    Repaired,
    Storage,
    repair,
)
from gridwright.studies.microgrid.model import frequency, storage
from gridwright.studies.microgrid.model.feeder import BATTERY, SHED, VARIABLE, Feeder, State
from gridwright.studies.microgrid.model.gensets import hourly_cost, output_range
from gridwright.studies.microgrid.model.prices import owning_cost
from gridwright.studies.microgrid.model.purchases import in_multiples
from gridwright.studies.microgrid.model.variable import available_today

MOST_PASSES = 40
CUT_RATIO = 1.1  # between the times of the cuts on frequency, which are then off by at most 0.23%
EARLY_CUT_S = 0.002  # so that the bound does not run a genset alone beside a large battery
# An output of 0 is a stop, so a genset that runs for no output gives this share of its capacity.
IDLING = 1e-8
CHEAP_SHEDDING = 3  # times a genset's cost of energy; below that, it may pay to shed


class Schedules(NamedTuple):
    """The first two are (plan, unit), then (plan, step, unit) and (plan, step, source)."""

    capacity: Floats
    at: Ints
    status: Ints
    power: Floats


class Judged(NamedTuple):
    """Repaired schedules, with each one's cost, violation and lost energy."""

    schedules: Schedules
    cost: Floats
    violation: Floats
    loss_kwh: Floats


class Dispatch:
    """The genes are the added units' sizes and buses, then a target for each step and source.

    The main genset has a gene only if it may stop, since it gives what the others leave. PV and
    shedding have genes only on a feeder that passes a limit when nothing is done, and shedding also
    where it is cheap. The repair stops the gensets that a step can spare, unless the feeder's
    limits may depend on which ones run, or a start has a cost or a minimum up time.
    """

    def __init__(self, island: Island, settings: MicrogridSettings) -> None:
        self.island, self.settings = island, settings
        units, own, network = island.units, island.controlled_units, island.network
        self.owning = owning_cost(island)
        self._hourly = hourly_cost(own)
        available_kw = available_today(island)
        self.available_kw = available_kw.sum(axis=1)
        available_kwh = available_kw.sum(axis=0) * island.step_h
        self.variable_om = float(available_kwh @ units["om_per_kwh"][island.variable])
        self.bank_kwh = storage.bank_kwh(island)
        self._wear_per_kwh = storage.wear_per_kwh(island)
        _, responding, inertia = frequency.battery_parts(island)
        self._storage = Storage(
            island.bank, self.bank_kwh, island.step_h, float(responding.sum()), float(inertia.sum())
        )
        self._cuts = self.swing_cuts(safe=True) if settings.limits_frequency else None
        spared = own["may_stop"] & (own["start_cost"] == 0) & (island.min_up_steps <= 1)
        self._idles = (
            (own["start_cost"] > 0) | (island.min_up_steps > 1) | settings.limits_frequency
        )
        self.feeder = None if network is None else Feeder(island, network)
        self._rough = None if network is None else Feeder(island, network, 1e-4)
        self._sized = np.flatnonzero(units["most"] > units["least"])
        self.placed = np.flatnonzero(island.at == ANY_BUS)
        self.buses = np.array([island.main_bus])
        strained = False
        tight = False
        self._loss_kw = np.zeros((1, len(island.load_kw)))
        if self.feeder:
            # In order of sensitivity, neighbouring values of a gene mean buses that are alike.
            self.buses = self.feeder.sensitivity().index.to_numpy()
            state = self._extremes(self.feeder)
            passed = state.violation(settings.tolerance) > 0
            strained = passed[0]
            tight = bool(passed.any())
            self._loss_kw = np.nan_to_num(state.loss_kw[:1])
        self._running = np.where(spared & (not tight), RUNNING, HELD)
        full_load = np.sum(self._hourly, axis=0)
        cheap = island.site.lost_load_per_kwh < CHEAP_SHEDDING * full_load.max(initial=0.0)
        steered = own["may_stop"] | (island.controlled >= island.has_main)
        curtails = strained or (
            self._cuts is not None and units["trip_share"][island.variable].any()
        )
        self._steered = np.flatnonzero([*steered, curtails, self.bank_kwh > 0, strained or cheap])
        self._lowest = np.append(np.where(own["may_stop"], -1.0, -MARGIN), [-1.0] * 3)

    def swing_cuts(self, safe: bool) -> swing.SwingCuts:
        """Those that give a secure plan, or those that give a bound."""
        return swing.swing_cuts(self.settings, safe, CUT_RATIO, None if safe else EARLY_CUT_S)

    def _extremes(self, feeder: Feeder) -> State:
        """With all supply from the main bus, and then with as much as can be from other gensets."""
        island, most = self.island, self.island.units["most"]
        power = np.zeros((2, len(island.load_kw), len(island.controlled) + 3))
        power[..., VARIABLE] = self.available_kw
        others = self._controlled(most[None]).high[0] * (island.controlled >= island.has_main)
        net = (island.load_kw - self.available_kw).clip(0, others.sum())
        power[1, :, :VARIABLE] = np.outer(net, others / (others.sum() or 1.0))
        at = np.where(island.at == ANY_BUS, island.main_bus, island.at)
        return feeder.state(np.tile(at, (2, 1)), power)

    def problem(self) -> Problem:
        """The budget grows with the number of genes."""
        steps = len(self.island.load_kw)
        first = len(self._sized) + len(self.placed)
        lower = np.append(np.zeros(first), np.tile(self._lowest[self._steered], steps))
        upper = np.append(np.ones(first), np.full(len(lower) - first, 1 + MARGIN))
        lower[: len(self._sized)] = -MARGIN
        evaluate = (
            Screened(partial(self._scores, exact=False), self._scores)
            if self.feeder
            else self._scores
        )
        return Problem(lower, upper, evaluate, evaluations=min(max(6000, 120 * len(lower)), 60_000))

    def plan(self, x: Floats) -> Frames:
        """The tables of one member."""
        return self.tables(self.judge(self._set_points(x[None]), guided=True).schedules, 0)

    def tables(self, schedules: Schedules, member: int) -> Frames:
        """The tables of one repaired schedule."""
        island, power = self.island, schedules.power[member]
        steps, count = np.arange(len(power)), len(island.controlled)
        dispatch = {
            "step": steps,
            "battery_kw": power[:, BATTERY],
            "curtailed_kw": self.available_kw - power[:, VARIABLE],
            "unserved_kw": power[:, SHED],
        }
        outputs = {
            "step": steps.repeat(count),
            "unit": np.tile(island.controlled_units["unit"], len(steps)),
            "p_kw": power[:, :count].ravel(),
        }
        design = island.design(schedules.capacity[member], schedules.at[member])
        return {
            "design": design,
            "dispatch": pd.DataFrame(dispatch),
            "outputs": pd.DataFrame(outputs),
        }

    def judge(self, targets: Schedules, guided: bool, exact: bool = True) -> Judged:
        """Repair and solve in turn, until the losses that were allowed for are those that arise."""
        island, settings, (capacity, at, _, target) = self.island, self.settings, targets
        units = self._controlled(capacity)
        weights = np.empty((0, 3))
        if self._cuts is not None:
            weights = np.column_stack(self._cuts[1:]) / self._cuts.loss[:, None]
        loss_kw = self._loss_kw.repeat(len(target), axis=0)
        violation = np.zeros(len(target))
        feeder = self.feeder if exact else self._rough
        scale = max(island.load_kw.max(), 1.0)
        for solved in range(MOST_PASSES):
            status = np.where(units.high[:, None] > 0, targets.status, BARRED)
            demand = island.load_kw + loss_kw
            repaired = repair(target, status, demand, units, self._storage, weights, guided)
            power = repaired.power
            if feeder is None or (solved and not exact):
                break
            state = feeder.state(at, power)
            error = np.abs(np.nan_to_num(state.loss_kw) - loss_kw).max(axis=1) / scale
            loss_kw = np.nan_to_num(state.loss_kw)
            violation = state.violation(settings.tolerance)
            if exact and error.max() < settings.tolerance / 100:
                break
        else:
            violation += error

        shed, load = power[..., SHED], island.load_kw
        excesses = [
            repaired.short_kwh / (self.bank_kwh or 1.0),
            shed.sum(axis=1) / (load.sum() or 1.0) - settings.lpsp_max,
            (shed - load).max(axis=1) / scale,
            self._too_soon(self._runs(power)).sum(axis=(1, 2)),
        ]
        if settings.supply_max:
            excesses.append(
                (power[..., :SHED].sum(axis=2) - settings.supply_max * load).clip(min=0).sum(axis=1)
                / scale
            )
        if self._cuts is not None:
            violation += self._insecurity(self._cuts, capacity, units, repaired) / scale
        violation += (np.array(excesses) - settings.tolerance / 2).clip(min=0).sum(axis=0)
        schedules = Schedules(capacity, at, status, power)
        return Judged(
            schedules,
            self._cost(schedules, repaired.dumped_kw),
            violation,
            loss_kw.sum(axis=1) * island.step_h,
        )

    def _controlled(self, capacity: Floats) -> Controlled:
        units, cost, step_h = self.island.controlled_units, self._hourly, self.island.step_h
        size = np.ascontiguousarray(capacity[:, self.island.controlled])
        low, high = output_range(units, size)
        return Controlled(
            low=np.maximum(low, IDLING * high * self._idles),
            high=high,
            no_load=step_h * cost.no_load * size,
            linear=np.tile(step_h * cost.linear, (len(size), 1)),
            square=step_h * cost.square / size.clip(min=1e-100),
            primary_kw=units["primary_share"] * size,
            inertia=units["inertia_s"] * size,
        )

    def _insecurity(
        self, cuts: swing.SwingCuts, capacity: Floats, units: Controlled, repaired: Repaired
    ) -> Floats:
        """For each plan, the kW by which its trips are too large. The cuts' margin is forgiven."""
        island, power = self.island, repaired.power
        output_kw, running = power[..., :VARIABLE], self._runs(power)
        headroom_kw = units.high[:, None] - output_kw
        spare_kw, deliverable = frequency.bank_headroom(
            island, power[..., BATTERY], repaired.stored_kwh
        )
        sustained_kw = np.minimum(deliverable[:, :-1], deliverable[:, 1:]) / swing.SUSTAINED_H
        trips = frequency.dispatch_trips(
            island,
            output_kw,
            online_kw=running * capacity[:, None, island.controlled],
            governor_kw=running * np.minimum(units.primary_kw[:, None], headroom_kw),
            variable_kw=power[..., VARIABLE],
            battery_kw=power[..., BATTERY],
            fast_kw=np.minimum(spare_kw, sustained_kw).clip(min=0),
        )
        negligible_kw = self.settings.tolerance / 2 * max(island.load_kw.max(), 1.0)
        exact = cuts._replace(loss=np.ones_like(cuts.loss))
        excess_kw = np.zeros(len(power))
        for trip in trips:
            passed_kw = trip.excess(exact).max(axis=-1).clip(min=0)
            excess_kw += (passed_kw * (trip.loss > negligible_kw)).sum(axis=1)
        return excess_kw

    def _runs(self, power: Floats) -> Flags:
        return np.asarray((power[..., :VARIABLE] > 0) | ~self.island.controlled_units["may_stop"])

    def _too_soon(self, running: Flags) -> Flags:
        """The (plan, step, unit) that are stopped within the minimum up time of a start."""
        due, started = np.zeros_like(running), running[:, 1:] & ~running[:, :-1]
        for later in range(1, min(self.island.min_up_steps.max(initial=0), started.shape[1])):
            due[:, 1 + later :] |= started[:, :-later] & (later < self.island.min_up_steps)
        return due & ~running

    def _cost(self, schedules: Schedules, dumped_kw: Floats) -> Floats:
        island, hourly, power = self.island, self._hourly, schedules.power
        size = schedules.capacity[:, island.controlled]
        output, running = power[..., :VARIABLE], self._runs(power)
        spilled_kw = self.available_kw - power[..., VARIABLE] + dumped_kw
        an_hour_each = (
            (size * running.sum(axis=1)) @ hourly.no_load
            + output.sum(axis=1) @ hourly.linear
            + ((output**2).sum(axis=1) / size.clip(min=1e-300)) @ hourly.square
            + self._wear_per_kwh * np.abs(power[..., BATTERY]).sum(axis=1)
            + island.site.lost_load_per_kwh * power[..., SHED].sum(axis=1)
            + island.site.spill_cost_per_kwh * spilled_kw.sum(axis=1)
        )
        starts = (running[:, 1:] & ~running[:, :-1]).sum(axis=1)
        starting = starts @ island.controlled_units["start_cost"]
        owning = schedules.capacity @ self.owning + self.variable_om
        return np.asarray(owning + starting + island.step_h * an_hour_each)

    def _scores(self, x: Floats, exact: bool = True) -> tuple[Floats, Floats]:
        judged = self.judge(self._set_points(x), guided=True, exact=exact)
        return judged.cost, judged.violation

    def _set_points(self, x: Floats) -> Schedules:
        island, units, sized = self.island, self.island.units, self._sized
        sizes, places, steps = np.split(x, np.cumsum((len(sized), len(self.placed))), axis=1)
        capacity, at = np.tile(units["least"], (len(x), 1)), np.tile(island.at, (len(x), 1))
        capacity[:, sized] += sizes.clip(min=0) * (units["most"] - units["least"])[sized]
        capacity = in_multiples(capacity, units["multiple"])
        at[:, self.placed] = self.buses[(places * len(self.buses) * (1 - 1e-12)).astype(int)]
        genes = np.zeros((len(x), len(island.load_kw), len(self._lowest)))
        genes[..., self._steered] = steps.reshape(*genes.shape[:2], len(self._steered))
        controlled = self._controlled(capacity)
        low, high = controlled.low[:, None], controlled.high[:, None]
        target = genes.clip(0, 1)
        target[..., :VARIABLE] = low + target[..., :VARIABLE] * (high - low)
        target[..., VARIABLE] = (1 - target[..., VARIABLE]) * self.available_kw
        target[..., SHED] = target[..., SHED] ** 3 * island.load_kw
        # Cubed, since the bank is best left near idle in most steps.
        target[..., BATTERY] = genes[..., BATTERY] ** 3 * island.bank.c_rate * self.bank_kwh
        status = np.where(genes[..., :VARIABLE] < -2 * MARGIN, STANDBY, self._running)
        status[self._too_soon(status != STANDBY)] = HELD
        return Schedules(capacity, at, status, target)
