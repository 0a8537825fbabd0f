"""Batteries and other stores. Power is measured at the bus."""

from gridwright.arrays import Floats
from gridwright.programs import Linear


def energy_after(
    before: Linear,
    charge: Linear,
    discharge: Linear,
    charge_efficiency: Floats | float,
    discharge_efficiency: Floats | float,
    step_h: float = 1.0,
    kept: float = 1.0,
) -> Linear:
    """The energy stored after a step, of whose opening energy self-discharge leaves `kept`."""
    gained = charge * (charge_efficiency * step_h) - discharge * (step_h / discharge_efficiency)
    return before * kept + gained
