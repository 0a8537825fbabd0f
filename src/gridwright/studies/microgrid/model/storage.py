"""Batteries. Power is measured at the bus, and is positive while they discharge."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridwright.arrays import Floats, inner
from gridwright.components import storage
from gridwright.programs import Program, Variables
from gridwright.studies.microgrid.inputs.island import Island

energy_after: Callable[..., Any] = inner(storage.energy_after)
"""The programs' storage balance, compiled for the kernels."""


class BankSchedule(NamedTuple):
    """By step. `stored_kwh` has the start as well."""

    charge_kw: Variables
    discharge_kw: Variables
    output_kw: Variables
    stored_kwh: Variables

    def runs_both_ways(self, x: Floats) -> bool:
        """Whether a solution charges and discharges in one step."""
        return bool(np.minimum(self.charge_kw.value(x), self.discharge_kw.value(x)).max() > 1e-6)


def bank_kwh(island: Island) -> float:
    """The capacity of a dispatch's only bank."""
    return float(island.units["least"][island.storage].sum())


def wear_per_kwh(island: Island) -> float:
    """What a kWh in or out uses up of that bank's price. A cycle is its capacity both ways."""
    units = island.units
    per_cycle = (units["least"] * units["capital"] / units["life_cycles"])[island.storage].sum()
    return float(per_cycle / (2 * bank_kwh(island) or 1.0))


def add_bank(program: Program, island: Island, one_way: bool) -> BankSchedule:
    """A dispatch's only bank, with the cost of its wear. It ends no emptier than it began.

    stored[t + 1] = kept stored[t] + (η_in charge - discharge / η_out) step_h
    soc_min size <= stored <= soc_max size

    Doing both at once would burn a surplus, so `one_way` adds a binary for each step.
    """
    bank, size, steps = island.bank, bank_kwh(island), len(island.load_kw)
    rating = bank.c_rate * size
    charge = program.variables("charge_kw", steps, high=rating)
    discharge = program.variables("discharge_kw", steps, high=rating)
    program.minimise(wear_per_kwh(island) * island.step_h * (charge + discharge))
    low, high = np.full(steps + 1, bank.soc_min), np.full(steps + 1, bank.soc_max)
    low[0] = high[0] = low[-1] = bank.soc_start
    stored = program.variables("stored_kwh", low=low * size, high=high * size)
    efficiencies = bank.charge_efficiency, bank.discharge_efficiency
    after = storage.energy_after(
        stored[:-1], charge, discharge, *efficiencies, island.step_h, bank.kept
    )
    program.require("state of charge", stored[1:] == after)
    if one_way:
        charging = program.variables("charging", steps, high=1.0, integer=True)
        program.require("charge only if charging", charge <= rating * charging)
        program.require("else discharge", discharge <= rating * (1 - charging))
    output = program.variables("battery_kw", steps, low=-rating, high=rating)
    program.require("net output", output == discharge - charge)
    return BankSchedule(charge, discharge, output, stored)
