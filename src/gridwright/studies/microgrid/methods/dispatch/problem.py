"""A dispatch as a problem for the search methods."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats, Ints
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
    Diesels,
    repair,
)
from gridwright.studies.microgrid.model.diesels import output_ranges
from gridwright.studies.microgrid.model.feeder import BATTERY, RENEWABLE, SHED, Feeder, State
from gridwright.studies.microgrid.model.prices import Prices, dispatch_rates
from gridwright.studies.microgrid.model.purchases import in_whole_units

MOST_PASSES = 40
CHEAP_SHEDDING = 3  # times a diesel's cost of energy; below that, it may pay to shed


class Schedules(NamedTuple):
    """The first two are (plan, unit), then (plan, step, diesel) and (plan, step, source)."""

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
    """The genes are the added diesels' sizes and buses, then a target for each step and source.

    The main diesel has a gene only if it may stop, since it gives what the others leave. PV and
    shedding have genes only on a feeder that passes a limit when nothing is done, and shedding also
    where it is cheap. The repair stops the diesels that a step can spare, unless the feeder's
    limits may depend on which ones run, or a start has a cost or a least run time.
    """

    def __init__(self, island: Island, settings: MicrogridSettings) -> None:
        self.island, self.settings = island, settings
        self.prices = Prices.of(island)
        self.owning, self.wear = dispatch_rates(island, self.prices)
        units, sets, network = island.units, island.controlled_units, island.network
        self.available = island.yields @ units["least"][island.variable]
        self.bank_kwh = float(units["least"][island.storage].sum())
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
        spared = sets["may_stop"] & (sets["start_cost"] == 0) & (island.min_up_steps <= 1)
        self._running = np.where(spared & (not tight), RUNNING, HELD)
        full_load = self.prices.online + self.prices.output + self.prices.curve
        cheap = self.prices.lost_load < CHEAP_SHEDDING * full_load.max(initial=0.0)
        steered = sets["may_stop"] | (island.controlled >= island.has_main)
        self._steered = np.flatnonzero([*steered, strained, self.bank_kwh > 0, strained or cheap])
        self._lowest = np.append(np.where(sets["may_stop"], -1.0, -MARGIN), [-1.0] * 3)

    def _extremes(self, feeder: Feeder) -> State:
        """With all supply from the main bus, and then with as much as can be from other diesels."""
        island, most = self.island, self.island.units["most"]
        power = np.zeros((2, len(island.load_kw), len(island.controlled) + 3))
        power[..., RENEWABLE] = self.available
        others = output_ranges(island, most[None])[1][0] * (island.controlled >= island.has_main)
        net = (island.load_kw - self.available).clip(0, others.sum())
        power[1, :, :RENEWABLE] = np.outer(net, others / (others.sum() or 1.0))
        at = np.where(island.at == ANY_BUS, island.main_bus, island.at)
        return feeder.state(np.tile(most, (2, 1)), np.tile(at, (2, 1)), power)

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
        steps, sets = np.arange(len(power)), len(island.controlled)
        dispatch = {
            "step": steps,
            "battery_kw": power[:, BATTERY],
            "curtailed_kw": self.available - power[:, RENEWABLE],
            "unserved_kw": power[:, SHED],
        }
        outputs = {
            "step": steps.repeat(sets),
            "unit": np.tile(island.controlled_units["unit"], len(steps)),
            "p_kw": power[:, :sets].ravel(),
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
        diesels = self._diesels(capacity)
        loss_kw = self._loss_kw.repeat(len(target), axis=0)
        violation = np.zeros(len(target))
        feeder = self.feeder if exact else self._rough
        scale = max(island.load_kw.max(), 1.0)
        for solved in range(MOST_PASSES):
            status = np.where(diesels.high[:, None] > 0, targets.status, BARRED)
            demand = island.load_kw + loss_kw
            power, dumped, short = repair(
                target, status, demand, diesels, island.bank, self.bank_kwh, island.step_h, guided
            )
            if feeder is None or (solved and not exact):
                break
            state = feeder.state(capacity, at, power)
            error = np.abs(np.nan_to_num(state.loss_kw) - loss_kw).max(axis=1) / scale
            loss_kw = np.nan_to_num(state.loss_kw)
            violation = state.violation(settings.tolerance)
            if exact and error.max() < settings.tolerance / 100:
                break
        else:
            violation += error

        shed, load = power[..., SHED], island.load_kw
        excesses = [
            short / (self.bank_kwh or 1.0),
            shed.sum(axis=1) / (load.sum() or 1.0) - settings.lpsp_max,
            (shed - load).max(axis=1) / scale,
            self._too_soon(self._runs(power)).sum(axis=(1, 2)),
        ]
        if settings.supply_max:
            excesses.append(
                (power[..., :SHED].sum(axis=2) - settings.supply_max * load).clip(min=0).sum(axis=1)
                / scale
            )
        violation += (np.array(excesses) - settings.tolerance / 2).clip(min=0).sum(axis=0)
        schedules = Schedules(capacity, at, status, power)
        return Judged(
            schedules, self._cost(schedules, dumped), violation, loss_kw.sum(axis=1) * island.step_h
        )

    def _diesels(self, capacity: Floats) -> Diesels:
        prices = self.prices
        size = np.ascontiguousarray(capacity[:, self.island.controlled])
        return Diesels(
            *output_ranges(self.island, capacity),
            idle=prices.online * size,
            linear=np.tile(prices.output, (len(size), 1)),
            square=prices.curve / size.clip(min=1e-100),
        )

    def _runs(self, power: Floats) -> Flags:
        return np.asarray((power[..., :RENEWABLE] > 0) | ~self.island.controlled_units["may_stop"])

    def _too_soon(self, running: Flags) -> Flags:
        """The (plan, step, diesel) that are stopped within the least run time of a start."""
        due, started = np.zeros_like(running), running[:, 1:] & ~running[:, :-1]
        for later in range(1, min(self.island.min_up_steps.max(initial=0), started.shape[1])):
            due[:, 1 + later :] |= started[:, :-later] & (later < self.island.min_up_steps)
        return due & ~running

    def _cost(self, schedules: Schedules, dumped: Floats) -> Floats:
        prices = self.prices
        power = schedules.power
        size = schedules.capacity[:, self.island.controlled]
        output = power[..., :RENEWABLE]
        running = self._runs(power)
        cost: Floats = (
            schedules.capacity @ self.owning
            + (size * running.sum(axis=1)) @ prices.online
            + (running[:, 1:] & ~running[:, :-1]).sum(axis=1)
            @ self.island.controlled_units["start_cost"]
            + output.sum(axis=1) @ prices.output
            + ((output**2).sum(axis=1) / size.clip(min=1e-300)) @ prices.curve
            + self.wear * np.abs(power[..., BATTERY]).sum(axis=1)
            + prices.lost_load * power[..., SHED].sum(axis=1)
            + prices.spill * (self.available - power[..., RENEWABLE] + dumped).sum(axis=1)
        )
        return cost

    def _scores(self, x: Floats, exact: bool = True) -> tuple[Floats, Floats]:
        judged = self.judge(self._set_points(x), guided=True, exact=exact)
        return judged.cost, judged.violation

    def _set_points(self, x: Floats) -> Schedules:
        island, units, sized = self.island, self.island.units, self._sized
        sizes, places, steps = np.split(x, np.cumsum((len(sized), len(self.placed))), axis=1)
        capacity, at = np.tile(units["least"], (len(x), 1)), np.tile(island.at, (len(x), 1))
        capacity[:, sized] += sizes.clip(min=0) * (units["most"] - units["least"])[sized]
        capacity = in_whole_units(capacity, units["multiple"])
        at[:, self.placed] = self.buses[(places * len(self.buses) * (1 - 1e-12)).astype(int)]
        genes = np.zeros((len(x), len(island.load_kw), len(self._lowest)))
        genes[..., self._steered] = steps.reshape(*genes.shape[:2], len(self._steered))
        low, high = (limit[:, None] for limit in output_ranges(island, capacity))
        target = genes.clip(0, 1)
        target[..., :RENEWABLE] = low + target[..., :RENEWABLE] * (high - low)
        target[..., RENEWABLE] = (1 - target[..., RENEWABLE]) * self.available
        target[..., SHED] = target[..., SHED] ** 3 * island.load_kw
        # Cubed, since the bank is best left near idle in most steps.
        target[..., BATTERY] = genes[..., BATTERY] ** 3 * island.bank.c_rate * self.bank_kwh
        status = np.where(genes[..., :RENEWABLE] < -2 * MARGIN, STANDBY, self._running)
        status[self._too_soon(status != STANDBY)] = HELD
        return Schedules(capacity, at, status, target)
