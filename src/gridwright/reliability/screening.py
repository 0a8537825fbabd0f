"""Leaving out of a simulation what makes no difference to it, as common random draws show.

Lines and limits on energy take most of a simulation's time, and often cause no loss of load.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridwright.reliability.simulation import simulate
from gridwright.reliability.system import System

YEARS = 60
LEAST_EVENTS = 100  # in those years, below which they show too little
ALIKE = 0.01  # of the hours and the energy that are lost

Simplification = Callable[[System], System]


def simplification(system: System, seed: int) -> Simplification:
    """The greatest one under which this system loses as much load as it does whole."""
    whole = simulate(system, seed, YEARS).figures
    if whole["events_per_year"] * YEARS >= LEAST_EVENTS:
        for simplified in (_without_either, _without_energy_limits, _without_lines):
            own = simulate(simplified(system), seed, YEARS).figures
            if all(own[name] >= (1 - ALIKE) * whole[name] for name in ("lole_h", "eens_mwh")):
                return simplified
    return _whole


def _whole(system: System) -> System:
    return system


def _without_lines(system: System) -> System:
    units, storage = system.units, system.storage
    return replace(
        system,
        load_mw=system.load_mw.sum(axis=0, keepdims=True),
        units=replace(units, at=np.zeros_like(units.at)),
        storage=replace(storage, at=np.zeros_like(storage.at)),
        lines=system.lines[:0],
    )


def _without_energy_limits(system: System) -> System:
    units = system.units
    unlimited = replace(
        units,
        yearly_factor=np.ones_like(units.yearly_factor),
        monthly_factor=np.ones_like(units.monthly_factor),
    )
    return replace(system, units=unlimited)


def _without_either(system: System) -> System:
    return _without_lines(_without_energy_limits(system))
