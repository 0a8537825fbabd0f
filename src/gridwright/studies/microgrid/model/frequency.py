"""Frequency after a trip. Each cut of `components/frequency.py` says, for each trip and step,

    loss P <= fast B + governor R + inertia E

where P is the power lost, and B, R and E are what the other units and the batteries have left.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gridwright.arrays import Floats
from gridwright.components.frequency import SUSTAINED_H, SwingCuts
from gridwright.programs import Linear, Program, Variables
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.model import variable
from gridwright.studies.microgrid.model.gensets import Commitment
from gridwright.studies.microgrid.model.storage import BankSchedule, bank_kwh

Amount = Any  # an array, or a linear expression of a program's variables


class Trip(NamedTuple):
    """P, B, R and E, by step."""

    loss: Amount
    fast: Amount
    governor: Amount
    inertia: Amount

    def excess(self, cuts: SwingCuts) -> Amount:
        """By how much each cut is passed, on a new last axis."""
        loss, fast, governor, inertia = (part[..., None] for part in self)
        left = fast * cuts.fast + governor * cuts.governor + inertia * cuts.inertia
        return loss * cuts.loss - left


def require_secure(program: Program, cuts: SwingCuts, trips: Iterable[Trip]) -> None:
    """Every trip meets every cut."""
    for trip in trips:
        program.require("frequency", trip.excess(cuts) <= 0)


def add_governor_response(
    program: Program, primary: Linear, headroom: Linear, most: Floats | float = np.inf
) -> Variables:
    """R <= primary_share online, and R <= headroom."""
    response = program.variables("governor response", headroom.shape, high=most)
    program.require("primary_share", response <= primary)
    program.require("response within headroom", response <= headroom)
    return response


def add_fast_response(
    program: Program, headroom: Linear, deliverable: Linear, most: float = np.inf
) -> Variables:
    """B <= headroom, and a quarter of an hour of B is `deliverable` at both ends of each step."""
    response = program.variables("fast response", headroom.shape, high=most)
    program.require("response within power", response <= headroom)
    for energy in (deliverable[..., :-1], deliverable[..., 1:]):
        program.require("response within energy", response * SUSTAINED_H <= energy)
    return response


def add_dispatch_security(
    program: Program,
    island: Island,
    cuts: SwingCuts,
    units: Commitment,
    variable_kw: Linear,
    bank: BankSchedule,
) -> None:
    """The limits in each step of a dispatch."""
    own = island.controlled_units
    primary_kw = units.online_kw * own["primary_share"]
    governor_kw = add_governor_response(program, primary_kw, units.online_kw - units.output_kw)
    below_p_max = np.minimum(own["p_max_kw"], own["most"]) * units.running - units.output_kw
    program.require("response within p_max_kw", governor_kw <= below_p_max)
    spare_kw, deliverable_kwh = bank_headroom(island, bank.output_kw, bank.stored_kwh)
    fast_kw = add_fast_response(program, spare_kw, deliverable_kwh)
    trips = dispatch_trips(
        island, units.output_kw, units.online_kw, governor_kw, variable_kw, bank.output_kw, fast_kw
    )
    require_secure(program, cuts, trips)


def bank_headroom(island: Island, output_kw: Amount, stored_kwh: Amount) -> tuple[Amount, Amount]:
    """How much more a dispatch's bank could give, and the energy that it could deliver."""
    bank, size = island.bank, bank_kwh(island)
    deliverable_kwh = (stored_kwh - bank.soc_min * size) * bank.discharge_efficiency
    return bank.c_rate * size - output_kw, deliverable_kwh


def battery_parts(island: Island) -> tuple[Floats, Floats, Floats]:
    """Each battery's share of a dispatch's bank, the share that responds, and its inertia."""
    units = island.units
    size = units["least"][island.storage]
    share = size / (size.sum() or 1.0)
    inertia = units["inertia_s"][island.storage] * island.bank.c_rate * size
    return share, share * units["fast_response"][island.storage], inertia


def dispatch_trips(
    island: Island,
    output_kw: Amount,
    online_kw: Amount,
    governor_kw: Amount,
    variable_kw: Amount,
    battery_kw: Amount,
    fast_kw: Amount,
) -> Iterator[Trip]:
    """Each controlled unit in turn, and the `trip_share` of each variable source and battery.

    The first three arrays end in (step, controlled unit). `fast_kw` is B if all batteries respond.
    """
    trip_share = island.units["trip_share"]
    share, responding, stored_inertia = battery_parts(island)
    spinning = online_kw * island.controlled_units["inertia_s"]
    fast = fast_kw * responding.sum()
    for n in island.controlled:
        others = island.controlled != n
        inertia = (spinning * others).sum(axis=-1) + stored_inertia.sum()
        yield Trip(output_kw[..., n], fast, (governor_kw * others).sum(axis=-1), inertia)
    governor = governor_kw.sum(axis=-1)
    inertia = spinning.sum(axis=-1) + stored_inertia.sum()
    if trip_share[island.variable].any():
        lost = variable.shares(variable.available_today(island)) * trip_share[island.variable]
        yield Trip(variable_kw * lost.max(axis=1), fast, governor, inertia)
    for n in np.flatnonzero(trip_share[island.storage]):
        lost = trip_share[island.storage[n]]
        fast_left = fast - fast_kw * (lost * responding[n])
        inertia_left = inertia - lost * stored_inertia[n]
        yield Trip(battery_kw * (lost * share[n]), fast_left, governor, inertia_left)
