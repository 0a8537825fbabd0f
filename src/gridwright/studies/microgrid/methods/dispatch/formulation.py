"""A dispatch as a mixed-integer linear program, with planes in place of the feeder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.components.frequency import SwingCuts
from gridwright.programs import Linear, Program, Variables
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch, Schedules
from gridwright.studies.microgrid.methods.dispatch.repair import BARRED, RUNNING
from gridwright.studies.microgrid.model.feeder import SHED, VARIABLE
from gridwright.studies.microgrid.model.frequency import add_dispatch_security
from gridwright.studies.microgrid.model.gensets import add_commitment
from gridwright.studies.microgrid.model.purchases import in_multiples
from gridwright.studies.microgrid.model.storage import add_bank

PASSING = 100  # what passing a plane of the feeder's limits costs, in values of lost load


class Plane(NamedTuple):
    """In each of `steps`, `constant` + Σ `slope` × power. `slope` is (row, source)."""

    steps: Ints
    constant: Floats
    slope: Floats

    def at(self, power: Linear) -> Linear:
        """Its value, for `power` of (step, source)."""
        return (power[self.steps] * self.slope).sum(axis=1) + self.constant


class Formulation:
    """The loss in each step lies above all planes of `losses`, and `limits` are at most 0.

    controlled output + variable output + battery + shed = load + loss + dumped
    Σ shed <= lpsp_max Σ load

    `one_way` is as in `add_bank`. `loss_price` is added to the cost of each kWh lost. `cuts` hold
    the frequency, and by default are those that give a bound.
    """

    def __init__(
        self,
        dispatch: Dispatch,
        losses: Sequence[Plane] = (),
        limits: Sequence[Plane] = (),
        one_way: bool = False,
        loss_price: float = 0.0,
        cuts: SwingCuts | None = None,
    ) -> None:
        island, settings, site = dispatch.island, dispatch.settings, dispatch.island.site
        load, step_h = island.load_kw, island.step_h
        self.dispatch = dispatch
        self.program = program = Program()
        self.capacity = self._add_sizes()
        self.units = add_commitment(program, island, self.capacity[island.controlled])
        used = program.variables("variable_kw", high=dispatch.available_kw)
        self.shed = program.variables("shed_kw", high=load)
        self.bank = add_bank(program, island, one_way)
        if settings.limits_frequency:
            cuts = cuts or dispatch.swing_cuts(safe=False)
            add_dispatch_security(program, island, cuts, self.units, used, self.bank)

        sources = self.units.output_kw, used, self.bank.output_kw, self.shed
        self.power = Variables(np.column_stack([source.index for source in sources]))
        loss = program.variables("loss_kw", len(load), high=np.inf if dispatch.feeder else 0.0)
        dumped = program.variables("dumped_kw", len(load))
        spilled = dispatch.available_kw - used + dumped
        program.minimise(step_h * (site.spill_cost_per_kwh * spilled + loss_price * loss))
        program.minimise(step_h * site.lost_load_per_kwh * self.shed)
        supply = self.power[:, :SHED].sum(axis=1)
        program.require("balance", supply + self.shed - loss - dumped == load)
        program.require("lpsp_max", self.shed.sum() <= settings.lpsp_max * load.sum())
        if settings.supply_max:
            program.require("supply_max", supply <= settings.supply_max * load)
        for plane in losses:
            program.require("losses", plane.at(self.power) <= loss[plane.steps])
        # A tangent from far away may shut out every plan, so it can be passed, at a price.
        penalty = PASSING * max(step_h * site.lost_load_per_kwh, settings.dollar)
        for plane in limits:
            program.require_elastic("feeder", plane.at(self.power) <= 0, penalty=penalty)

    def _add_sizes(self) -> Variables:
        program, units = self.program, self.dispatch.island.units
        capacity = program.variables("capacity", low=units["least"], high=units["most"])
        if len(modular := np.flatnonzero(units["multiple"])):
            count = program.variables("modules", len(modular), integer=True)
            program.require("unit_kw", capacity[modular] == count * units["multiple"][modular])
        program.minimise(capacity * self.dispatch.owning)
        program.minimise(Linear(self.dispatch.variable_om))
        return capacity

    def schedules(self, x: Floats, at: Ints) -> Schedules:
        """A solution, once for each row of buses in `at`."""
        island, power, capacity = self.dispatch.island, self.power.value(x), self.capacity.value(x)
        power[:, VARIABLE] = power[:, VARIABLE].clip(0, self.dispatch.available_kw)
        power[:, SHED] = power[:, SHED].clip(min=0)
        running = self.units.running.value(x) > 0.5
        # Rounding must not leave a genset a hair too small to run.
        needed = island.controlled_units["p_min_kw"] * running.any(axis=0)
        capacity[island.controlled] = capacity[island.controlled].clip(min=needed)
        capacity = in_multiples(capacity, island.units["multiple"])
        return Schedules(
            np.tile(capacity.clip(island.units["least"], island.units["most"]), (len(at), 1)),
            at,
            np.tile(np.where(running, RUNNING, BARRED), (len(at), 1, 1)),
            np.tile(power, (len(at), 1, 1)),
        )
