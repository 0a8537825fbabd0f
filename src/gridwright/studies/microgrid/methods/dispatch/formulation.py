"""A dispatch as a mixed-integer linear program, with planes in place of the feeder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.components.storage import energy_after
from gridwright.components.thermal import add_fuel_curve, add_online_capacity
from gridwright.programs import Program, Variables
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch, Schedules
from gridwright.studies.microgrid.methods.dispatch.repair import BARRED, RUNNING
from gridwright.studies.microgrid.model.feeder import RENEWABLE, SHED
from gridwright.studies.microgrid.model.purchases import in_whole_units

PASSING = 100  # in values of lost load


class Plane(NamedTuple):
    """In each of `steps`, `constant` + Σ `slope` × power. `slope` is (row, source)."""

    steps: Ints
    constant: Floats
    slope: Floats


class Formulation:
    """The loss in each step lies above all planes of `losses`, and `limits` are at most 0.

    `one_way` adds a binary for each step, lest the bank burn a surplus by charging and discharging
    at once. `loss_price` is added to the cost of each kWh lost.
    """

    def __init__(
        self,
        dispatch: Dispatch,
        losses: Sequence[Plane] = (),
        limits: Sequence[Plane] = (),
        one_way: bool = False,
        loss_price: float = 0.0,
    ) -> None:
        island, prices, settings = dispatch.island, dispatch.prices, dispatch.settings
        self.dispatch = dispatch
        self.program = Program()
        load = island.load_kw
        program, steps, units = self.program, len(load), island.units
        self.capacity = program.variables("capacity", low=units["least"], high=units["most"])
        if len(whole := np.flatnonzero(units["multiple"])):
            count = program.variables("whole units", len(whole), whole=True)
            program.require("unit_kw", self.capacity[whole] == count * units["multiple"][whole])
        self.running, output = self._diesels()
        self._starts()
        used = program.variables("renewable_kw", high=dispatch.available)
        self.shed = program.variables("shed_kw", high=load)
        sources = (output, used, self._bank(one_way), self.shed)
        self.power = Variables(np.column_stack([source.index for source in sources]))
        loss = program.variables("loss_kw", steps, high=np.inf if dispatch.feeder else 0.0)
        dumped = program.variables("dumped_kw", steps)
        program.minimise(self.capacity * dispatch.owning)
        program.minimise(prices.spill * (dispatch.available - used + dumped))
        program.minimise(prices.lost_load * self.shed + loss_price * island.step_h * loss)

        supply = self.power[:, :SHED].sum(axis=1)
        program.require("balance", supply + self.shed - loss - dumped == load)
        program.require("lpsp_max", self.shed.sum() <= settings.lpsp_max * load.sum())
        if settings.supply_max:
            program.require("supply_max", supply <= settings.supply_max * load)
        for at, constant, slope in losses:
            program.require("losses", (self.power[at] * slope).sum(axis=1) + constant <= loss[at])
        for at, constant, slope in limits:
            # A tangent from far away may shut out every plan, so it can be passed, at a price.
            passed = program.variables("passed", len(at))
            program.minimise(PASSING * max(prices.lost_load, 1.0) * passed)
            program.require("feeder", (self.power[at] * slope).sum(axis=1) + constant <= passed)

    def _diesels(self) -> tuple[Variables, Variables]:
        """Whether each set runs, and its output, as (step, diesel)."""
        program, island, prices = self.program, self.dispatch.island, self.dispatch.prices
        sets, size = island.controlled_units, self.capacity[island.controlled]
        shape, most = (len(island.load_kw), len(island.controlled)), sets["most"]
        held = ~sets["may_stop"] & (most > 0)
        running = program.variables("running", shape, low=held, high=most > 0, whole=True)
        online = program.variables("online_kw", shape)
        output = program.variables("output_kw", shape)
        square = program.variables("output² / online", shape)
        program.minimise(online * prices.online + output * prices.output + square * prices.curve)
        add_online_capacity(program, online, running, size, sets["least"], most)
        program.require("capacity", output <= online)
        program.require("p_max_kw", output <= np.minimum(sets["p_max_kw"], most) * running)
        program.require("min_loading", output >= sets["min_loading"] * online)
        program.require("p_min_kw", output >= sets["p_min_kw"] * running)
        if prices.curve.any():
            add_fuel_curve(program, square, output, online)
        return running, output

    def _starts(self) -> None:
        """Least run times as in Rajan and Takriti (2005). The first step starts nothing."""
        program, island = self.program, self.dispatch.island
        for n in np.flatnonzero(
            (island.controlled_units["start_cost"] > 0) | (island.min_up_steps > 1)
        ):
            running, steps = self.running[:, n], np.arange(len(island.load_kw) - 1)
            started = program.variables("started", len(steps), high=1.0)
            program.minimise(island.controlled_units["start_cost"][n] * started)
            program.require("start", started >= running[1:] - running[:-1])
            lately = steps[:, None] - np.arange(max(island.min_up_steps[n], 1))
            recent = (started[lately.clip(min=0)] * (lately >= 0)).sum(axis=1)
            program.require("min_run_h", recent <= running[1:])

    def _bank(self, one_way: bool) -> Variables:
        """The bank's net output in each step."""
        program, island, size = self.program, self.dispatch.island, self.dispatch.bank_kwh
        bank, steps = island.bank, len(island.load_kw)
        rating = bank.c_rate * size
        self._in = charge = program.variables("charge_kw", steps, high=rating)
        self._out = discharge = program.variables("discharge_kw", steps, high=rating)
        program.minimise(self.dispatch.wear * (charge + discharge))
        low, high = np.full(steps + 1, bank.soc_min), np.full(steps + 1, bank.soc_max)
        low[0] = high[0] = low[-1] = bank.soc_start
        stored = program.variables("stored_kwh", low=low * size, high=high * size)
        efficiencies = bank.charge_efficiency, bank.discharge_efficiency
        after = energy_after(
            stored[:-1], charge, discharge, *efficiencies, island.step_h, bank.kept
        )
        program.require("state of charge", stored[1:] == after)
        if one_way:
            charging = program.variables("charging", steps, high=1.0, whole=True)
            program.require("charge only if charging", charge <= rating * charging)
            program.require("else discharge", discharge <= rating * (1 - charging))
        net = program.variables("battery_kw", steps, low=-rating, high=rating)
        program.require("net output", net == discharge - charge)
        return net

    def both_ways(self, x: Floats) -> bool:
        """Whether a solution charges and discharges in one step."""
        return bool(np.minimum(self._in.value(x), self._out.value(x)).max() > 1e-6)

    def schedules(self, x: Floats, at: Ints) -> Schedules:
        """A solution, once for each row of buses in `at`."""
        island, power, capacity = self.dispatch.island, self.power.value(x), self.capacity.value(x)
        power[:, RENEWABLE] = power[:, RENEWABLE].clip(0, self.dispatch.available)
        power[:, SHED] = power[:, SHED].clip(min=0)
        running = self.running.value(x) > 0.5
        # Rounding must not leave a set a hair too small to run.
        needed = island.controlled_units["p_min_kw"] * running.any(axis=0)
        capacity[island.controlled] = capacity[island.controlled].clip(min=needed)
        capacity = in_whole_units(capacity, island.units["multiple"])
        return Schedules(
            np.tile(capacity.clip(island.units["least"], island.units["most"]), (len(at), 1)),
            at,
            np.tile(np.where(running, RUNNING, BARRED), (len(at), 1, 1)),
            np.tile(power, (len(at), 1, 1)),
        )
