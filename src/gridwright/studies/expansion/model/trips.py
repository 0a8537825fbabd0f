"""Finding the trips, and the times after them, at which one period's solution is insecure."""

import numpy as np
from numpy.typing import ArrayLike

from gridwright.arrays import Floats
from gridwright.components.frequency import SUSTAINED_H, SwingCuts
from gridwright.studies.expansion.model.formulation import Operation
from gridwright.studies.expansion.model.security import cuts_for, time_band
from gridwright.studies.expansion.model.shared import Detail, Fidelity
from gridwright.studies.expansion.model.system import Model

BROKEN = 1 + 1e-6
NEAR = 0.97  # of a step's worst cut


def watch_trips(
    year: Model, operation: Operation, values: Floats, fidelity: Fidelity, with_near: bool = False
) -> bool:
    """Mark each step's worst cut if a solution breaks it. Returns whether any of those is new."""
    cuts = cuts_for(year.settings, year.security, fidelity)
    usage = _usage(year, operation, values, cuts)
    watched, band = year.security.watched[0], time_band(cuts)
    unwatched = usage * ~watched[:, band]
    # With fractions of units a cut that is watched may seem broken, since it is relaxed.
    is_integer = fidelity.detail == Detail.INTEGER
    worst = (unwatched if is_integer else usage).max(axis=(1, 2), keepdims=True)
    is_new = (unwatched > BROKEN) & (unwatched == worst)
    is_near = usage > NEAR * usage.max(axis=(1, 2), keepdims=True).clip(min=1)
    trip, cut = np.nonzero((is_new | (is_near & with_near)).any(axis=0))
    watched[trip, band[cut]] = True
    return bool(is_new.any())


def _usage(year: Model, operation: Operation, values: Floats, cuts: SwingCuts) -> Floats:
    """Each cut's left side over its right, as (step, trip, cut), with responses at their most."""
    security, plants, units = year.security, year.generators, year.commitment
    storage, links, islands = year.storage, year.links, year.islands
    output, running, stored, sent = (
        operation.output,
        operation.running,
        operation.stored,
        operation.sent,
    )
    output_mw, count = output.value(values)[0], running.count.value(values)[0]
    headroom_mw = running.capability_mw.value(values)[0] - output_mw
    held_mwh = np.minimum(stored.energy.value(values), stored.energy_before.value(values))[0]
    sustained_mw = held_mwh * storage.discharge_efficiency / SUSTAINED_H
    fast_mw = np.minimum(stored.headroom.value(values)[0], sustained_mw) * security.storage_responds
    plant_share = np.tile(security.trip_share, (len(count), 1))
    plant_share[:, units.rows] = 1 / count[:, units.rows].clip(min=1)
    is_apart = np.tile(islands.number[0, links.start] != islands.number[0, links.end], 2)
    at_end = sent.forward.value(values)[0] * links.efficiency - links.loss_mw
    infeed_mw = np.hstack((at_end, sent.back.value(values)[0] * links.efficiency))

    def by_trip(plant: ArrayLike, store: ArrayLike, link: ArrayLike = 0.0) -> Floats:
        shapes = count.shape, fast_mw.shape, infeed_mw.shape
        return np.hstack(list(map(np.broadcast_to, (plant, store, link), shapes)))

    share = by_trip(plant_share, security.storage_trip_share, is_apart)
    loss_mw = by_trip(output_mw, stored.output.value(values)[0], infeed_mw) * share
    storage_mws = stored.power_mw.value(values)[0] * security.storage_inertia_s
    responses = (
        by_trip(0.0, fast_mw),
        by_trip(np.minimum(count * security.primary_mw, headroom_mw), 0.0),
        by_trip(count * security.inertia_mws, storage_mws),
    )
    island = islands.number[0, np.r_[plants.bus, storage.bus, links.end, links.start]]
    left = [own @ (island[:, None] == island) - own * share for own in responses]
    met_mw = sum(own[..., None] * weight for own, weight in zip(left, cuts[1:], strict=True))
    return np.asarray(loss_mw[..., None] * cuts.loss / (met_mw + 1e-7 * plants.ample_mw))
