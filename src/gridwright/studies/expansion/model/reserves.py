"""Spinning reserve: the headroom of running dispatchable units, and of storage."""

import numpy as np

from gridwright.programs import Linear
from gridwright.studies.expansion.model.commitment import Running
from gridwright.studies.expansion.model.islands import Islands
from gridwright.studies.expansion.model.shared import Shared
from gridwright.studies.expansion.model.storage import Stored
from gridwright.studies.expansion.model.system import Model


def add_reserves(
    shared: Shared, model: Model, output: Linear, running: Running, stored: Stored
) -> None:
    """Storage holds reserve within its power, and with the energy to give it for an hour.

    reserve = sum of (capability - output) + sum of stored reserve
    """
    settings, plants = model.settings, model.generators
    is_asked = settings.spinning_reserve or settings.spinning_reserve_mw
    if not (is_asked or settings.reserve_largest_unit):
        return
    held = shared.variables("stored reserve_mw", 2 * stored.most_mw)
    shared.program.require("reserve within power", held <= stored.headroom)
    deliverable = stored.energy * model.storage.discharge_efficiency
    shared.program.require("reserve within energy", held <= deliverable)
    rows = np.flatnonzero(plants.is_dispatchable)
    headroom = (running.capability_mw - output)[..., rows]

    def reserve(islands: Islands) -> Linear:
        return islands.total(headroom, plants.bus[rows]) + islands.total(held, model.storage.bus)

    if is_asked:
        _cover_load(shared, model, reserve(model.zones))
    if settings.reserve_largest_unit:
        _cover_largest_unit(shared, model, running, reserve(model.islands))


def _cover_load(shared: Shared, model: Model, reserve: Linear) -> None:
    """In each zone that has a load:  reserve >= spinning_reserve × load + spinning_reserve_mw"""
    settings = model.settings
    load_mw = model.zones.load_mw(model.load.mw)
    needed_mw = (settings.spinning_reserve * load_mw + settings.spinning_reserve_mw) * (load_mw > 0)
    lacking = shared.hourly_breach("spinning reserve", needed_mw)
    shared.program.require("spinning reserve", reserve + lacking >= needed_mw)


def _cover_largest_unit(shared: Shared, model: Model, running: Running, reserve: Linear) -> None:
    """The others' reserve covers a unit's output. With its own headroom on both sides, that is

    reserve >= what one running unit could give
    """
    plants, islands = model.generators, model.islands
    unit_mw = plants.upper_mw * plants.unit_share
    unit_mw[..., model.commitment.rows] = model.commitment.least_upper_mw
    rows = np.flatnonzero(plants.is_dispatchable & running.most.any(axis=0))
    most_mw = np.full(len(islands), (unit_mw * running.most[:, None]).max(initial=0.0))
    covered = shared.variables("largest unit_mw", most_mw)
    lacking = shared.hourly_breach("largest unit", most_mw)
    shared.program.require("reserve for the largest unit", reserve + lacking >= covered)
    each = (running.any_unit * unit_mw)[..., rows]
    shared.program.require("largest unit", islands.at(covered, plants.bus[rows]) >= each)
