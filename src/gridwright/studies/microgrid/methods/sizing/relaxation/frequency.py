"""Frequency in the relaxation. Its cuts are linear, so they hold for a group's means as well."""

from collections.abc import Iterator

from gridwright.components.frequency import swing_cuts
from gridwright.programs import Linear
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope, summed
from gridwright.studies.microgrid.methods.sizing.relaxation.supply import Supply
from gridwright.studies.microgrid.methods.sizing.relaxation.variable import Available
from gridwright.studies.microgrid.model.frequency import (
    Trip,
    add_fast_response,
    add_governor_response,
    require_secure,
)

CUT_RATIO = 1.7  # between the times of the cuts, which then allow at most 7% too great a fall


def add_security(
    scope: Scope, epoch: Epoch, supply: Supply, sources: dict[int, Available], surplus: Linear
) -> None:
    """Every trip meets the cuts that every secure state meets."""
    cuts = swing_cuts(scope.settings, safe=False, ratio=CUT_RATIO)
    trips = _trips(scope, supply, sources, surplus)
    spread = (Trip._make(part.spread(epoch.shape) for part in trip) for trip in trips)
    require_secure(scope.program, cuts, spread)


def _trips(
    scope: Scope, supply: Supply, sources: dict[int, Available], surplus: Linear
) -> Iterator[Trip]:
    program, purchases, units = scope.program, scope.purchases, scope.purchases.island.units
    governors, spinning = {}, {}
    for own in supply.controlled:
        spinning[own.unit] = own.online * units["inertia_s"][own.unit]
        governors[own.unit] = Linear(0.0)
        if share := units["primary_share"][own.unit]:
            headroom = own.online - own.output
            governors[own.unit] = add_governor_response(
                program, own.online * share, headroom, own.most
            )
    responses, stored_inertias = [], []
    for storage in supply.banks:
        headroom = storage.rating - storage.discharge + storage.charge
        deliverable = storage.stored * storage.bank.discharge_efficiency
        most = 2 * storage.most_kw * purchases["fast_response"][storage.bought[0]]
        responses.append(add_fast_response(program, headroom, deliverable, most))
        stored_inertias.append((scope.power * purchases["inertia_s"])[storage.bought].sum())
    fast, governor = summed(responses), summed(governors.values())
    inertia = summed(spinning.values()) + summed(stored_inertias)

    for own in supply.controlled:
        if own.gensets > 1:
            # The most loaded of its gensets gives at least their mean, and is at least that large.
            loss = own.output / own.gensets
            yield Trip(loss, fast, governor, inertia - loss * units["inertia_s"][own.unit])
        else:
            governor_left = governor - governors[own.unit]
            yield Trip(own.output, fast, governor_left, inertia - spinning[own.unit])
    for unit, source in sources.items():
        if share := units["trip_share"][unit]:
            # At the most, all that is curtailed is this source's.
            yield Trip((source.mean - surplus) * share, fast, governor, inertia)
    for storage, response, own_inertia in zip(
        supply.banks, responses, stored_inertias, strict=True
    ):
        if share := purchases["trip_share"][storage.bought[0]]:
            loss = storage.discharge * share
            yield Trip(loss, fast - response * share, governor, inertia - own_inertia * share)
