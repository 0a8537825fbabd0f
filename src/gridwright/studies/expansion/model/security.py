"""Holding the frequency when a unit, a share of a plant, or a DC link trips.

For each trip the island loses P, and is left with the fast response B of storage, the governors'
response R and the inertia E. `components/frequency.py` turns the swing equation into cuts:

    loss weight × P <= fast weight × B + governor weight × R + inertia weight × E

Few trips bind, and each at few times. So a large program has only the cuts that are `watched`, and
`trips.py` finds more in its solution.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.components.frequency import SUSTAINED_H, SwingCuts, swing_cuts
from gridwright.programs import Linear
from gridwright.studies.expansion.inputs.links import all_links
from gridwright.studies.expansion.inputs.plants import all_plants, all_storage
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.commitment import Commitment, Running
from gridwright.studies.expansion.model.generators import Generators
from gridwright.studies.expansion.model.investments import has_live_bus
from gridwright.studies.expansion.model.islands import Islands
from gridwright.studies.expansion.model.links import Links, Sent
from gridwright.studies.expansion.model.part import ByPeriod, Part
from gridwright.studies.expansion.model.shared import Detail, Fidelity, Shared
from gridwright.studies.expansion.model.storage import Storage, Stored
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables

LIGHT_S = 1.0
EARLY_SHARES = np.geomspace(0.15, 0.43, 7)  # of the time that the fast response takes
TIME_BANDS = 8  # by which cuts are watched: each is half as long after the trip as the one before


@dataclass(frozen=True, eq=False)
class Security(Part):
    """The plants' amounts are for a count of one, as (period, row). Those of storage are by MW."""

    inertia_mws: ByPeriod
    primary_mw: ByPeriod
    trip_share: Floats
    storage_inertia_s: Floats
    storage_trip_share: Floats
    storage_responds: Flags
    watched: ByPeriod
    """As (period, trip, band of times). Trips are by plant, storage, and each end of a link."""

    @classmethod
    def of(cls, tables: Tables, time: Time, generators: Generators) -> "Security":
        """Inertia and the governors' response are on the nameplate."""
        plants, storage = all_plants(tables), all_storage(tables)
        size_mw = generators.size_mw * (time.in_service(plants) & has_live_bus(tables, plants))
        trips = len(plants) + len(storage) + 2 * len(all_links(tables))
        return cls(
            inertia_mws=plants.inertia_s.to_numpy(dtype=float) * size_mw,
            primary_mw=plants.primary_share.to_numpy(dtype=float) * size_mw,
            trip_share=plants.trip_share.to_numpy(dtype=float),
            storage_inertia_s=storage.inertia_s.to_numpy(dtype=float),
            storage_trip_share=storage.trip_share.to_numpy(dtype=float),
            storage_responds=storage.fast_response.to_numpy(dtype=bool),
            watched=np.ones((len(time.year), trips, TIME_BANDS), dtype=bool),
        )


class Responses(NamedTuple):
    """B, R and E, each as (period, step, element). A plain 0 stands for none."""

    fast: Linear
    governor: Linear
    inertia: Linear


class Trips(NamedTuple):
    """Each trip's number and bus, the power that it loses, and the responses that go with it."""

    number: Ints
    bus: Ints
    loss: Linear
    gone: Responses


class Equipment(NamedTuple):
    """The parts that can trip or respond."""

    security: Security
    plants: Generators
    units: Commitment
    storage: Storage
    links: Links


_NONE = Linear(0.0)


def add_security(
    shared: Shared,
    settings: ExpansionSettings,
    islands: Islands,
    equipment: Equipment,
    output: Linear,
    running: Running,
    stored: Stored,
    sent: Sent,
) -> None:
    """Each trip meets the cuts that are watched, with what is left in its island."""
    security, plants, units, storage, links = equipment
    of_plants = _add_plant_responses(shared, security, output, running)
    of_storage = _add_storage_responses(shared, security, storage, stored)
    storage_mw = stored.most_mw.sum(axis=2).max()
    inertia_mws = (security.inertia_mws * running.most).sum(axis=1).max()
    inertia_mws += storage_mw * security.storage_inertia_s.max(initial=0.0)
    most = 2 * storage_mw, (security.primary_mw * running.most).sum(axis=1).max(), inertia_mws
    totals = []
    for name, plant, store, high in zip(
        Responses._fields, of_plants, of_storage, most, strict=True
    ):
        total = shared.variables(f"{name} of an island", np.full(len(islands), high))
        given = islands.total(plant, plants.bus) + islands.total(store, storage.bus)
        shared.program.require(f"{name} of an island", total <= given)
        totals.append(total)

    cuts = cuts_for(settings, security, shared.fidelity)
    is_watched = np.asarray(security.watched[..., time_band(cuts)].any(axis=0))
    is_trip = np.asarray(is_watched.any(axis=1))
    for number, bus, loss, gone in (
        _unit_trips(shared, security, plants, units, output, running, of_plants, is_trip),
        _share_trips(0, plants.bus, security.trip_share, output, of_plants),
        _share_trips(
            len(plants), storage.bus, security.storage_trip_share, stored.output, of_storage
        ),
        *_link_trips(len(plants) + len(storage), islands, links, sent),
    ):
        trip, cut = np.nonzero(is_watched[number])
        if not len(trip):
            continue
        uncovered = shared.hourly_breach("frequency", 2 * plants.ample_mw * is_trip[number])
        left = [islands.at(total, bus) - own for total, own in zip(totals, gone, strict=True)]
        met = sum((x[..., trip] * w[cut] for x, w in zip(left, cuts[1:], strict=True)), _NONE)
        shared.program.require("frequency", (loss - uncovered)[..., trip] * cuts.loss[cut] <= met)


def cuts_for(settings: ExpansionSettings, security: Security, fidelity: Fidelity) -> SwingCuts:
    """Beside storage without inertia, the nadir may come well before its response is complete."""
    may_be_light = (security.storage_responds & (security.storage_inertia_s < LIGHT_S)).any()
    early_s = EARLY_SHARES * settings.fast_response_time_s if may_be_light else None
    return swing_cuts(settings, fidelity.safe, fidelity.cut_ratio, early_s)


def time_band(cuts: SwingCuts) -> Ints:
    """The governors' weight in a cut grows with its time."""
    return np.asarray(-np.log2(cuts.governor.clip(min=1e-9)), dtype=np.intp).clip(0, TIME_BANDS - 1)


def _add_plant_responses(
    shared: Shared, security: Security, output: Linear, running: Running
) -> Responses:
    """response <= primary_share × size × running,  response <= capability - output"""
    rows = np.flatnonzero(security.primary_mw.any(axis=0))
    primary_mw = security.primary_mw[:, None, rows]
    response = shared.variables("governor response_mw", primary_mw * running.most[:, None, rows])
    shared.program.require("governor", response <= running.count[..., rows] * primary_mw)
    headroom = (running.capability_mw - output)[..., rows]
    shared.program.require("governor within headroom", response <= headroom)
    inertia = running.count * security.inertia_mws[:, None]
    return Responses(
        Linear(np.zeros(output.shape)), response.sum_at(rows, output.shape[-1]), inertia
    )


def _add_storage_responses(
    shared: Shared, security: Security, storage: Storage, stored: Stored
) -> Responses:
    """response <= headroom, and the energy at both ends of the hour sustains it for 15 minutes."""
    fast = shared.variables("fast response_mw", 2 * stored.most_mw * security.storage_responds)
    shared.program.require("fast response within power", fast <= stored.headroom)
    for energy in (stored.energy_before, stored.energy):
        deliverable = energy * storage.discharge_efficiency
        shared.program.require("fast response within energy", fast * SUSTAINED_H <= deliverable)
    inertia = (stored.power_mw * security.storage_inertia_s).spread(fast.shape)
    return Responses(fast, Linear(np.zeros(fast.shape)), inertia)


def _share_trips(
    first: int, bus: Ints, trip_share: Floats, output: Linear, own: Responses
) -> Trips:
    """A share of a row trips, and takes that share of the row's responses with it."""
    rows = np.flatnonzero(trip_share)
    gone = Responses(*(each[..., rows] * trip_share[rows] for each in own))
    return Trips(first + rows, bus[rows], output[..., rows] * trip_share[rows], gone)


def _link_trips(first: int, islands: Islands, links: Links, sent: Sent) -> list[Trips]:
    """The receiving end loses what arrives. A link within one island loses it nothing."""
    apart = islands.number[:, None, links.start] != islands.number[:, None, links.end]
    rows = np.flatnonzero(apart.any(axis=(0, 1)))
    nothing = Responses(_NONE, _NONE, _NONE)
    at_end = (sent.forward * links.efficiency - links.loss_mw) * apart
    at_start = sent.back * links.efficiency * apart
    return [
        Trips(first + rows, links.end[rows], at_end[..., rows], nothing),
        Trips(first + len(links) + rows, links.start[rows], at_start[..., rows], nothing),
    ]


def _unit_trips(
    shared: Shared,
    security: Security,
    plants: Generators,
    units: Commitment,
    output: Linear,
    running: Running,
    own: Responses,
    is_watched: Flags,
) -> Trips:
    """One running unit of each committed row trips. The row's other units go on responding.

    others' response <= primary_share × size × (running - 1)
    others' response <= what they could give - (output - the tripped unit's output)
    """
    exists = running.most[:, units.rows].any(axis=0) & is_watched[units.rows]
    rows, upper_mw = units.rows[exists], units.upper_mw[..., exists]
    one = running.any_unit[..., rows]
    several = np.flatnonzero(running.is_clustered[rows])
    cluster = rows[several]
    count = running.count[..., cluster]
    others = count - one[..., several]
    most = running.most[:, None, cluster]
    unit_output = _add_unit_output(
        shared, output[..., cluster], one[..., several], count, upper_mw[..., several], most
    )
    primary_mw = security.primary_mw[:, None, cluster]
    stays = shared.variables("other units' response_mw", primary_mw * most)
    shared.program.require("other units' governors", stays <= others * primary_mw)
    headroom = others * upper_mw[..., several] - output[..., cluster] + unit_output
    shared.program.require("other units' headroom", stays <= headroom)

    loss = output[..., rows] * (1 - running.is_clustered[rows])
    loss += unit_output.sum_at(several, len(rows))
    governor = own.governor[..., rows] - stays.sum_at(several, len(rows))
    inertia = one * security.inertia_mws[:, None, rows]
    return Trips(rows, plants.bus[rows], loss, Responses(_NONE, governor, inertia))


def _add_unit_output(
    shared: Shared, output: Linear, one: Linear, count: Linear, upper_mw: Floats, most: Floats
) -> Linear:
    """At least output / running, which is not linear. For each k from 1 to the most units,

    output <= k × unit output + upper × the units that run beyond the kth

    That is exact where k units run, and holds elsewhere. A linear program has only k = 1, which the
    limit on the others' headroom implies, and k = most. An integer one counts the units one by one.
    """
    unit_output = shared.variables("one unit's output_mw", upper_mw)
    shared.program.require("one unit's output", output <= unit_output * most)
    shared.program.require("one unit's capability", unit_output <= one * upper_mw)
    for row in np.flatnonzero(most.max(axis=(0, 1)) > 2) if shared.is_integer else ():
        own = [row]
        rank = np.arange(2, round(most[..., row].max()) + 1)
        runs = shared.indicator("the kth unit runs", count[..., own] - (rank - 0.5))
        shared.require_from(Detail.INTEGER, "units in turn", runs[..., 1:] <= runs[..., :-1])
        counted = one[..., row] + runs.sum(axis=2)
        shared.require_from(Detail.INTEGER, "all units", counted == count[..., row])
        beyond = (runs[:, :, None] * (rank > rank[:-1, None])).sum(axis=3)
        allowed = unit_output[..., own] * rank[:-1] + beyond * upper_mw[..., own]
        shared.require_from(Detail.INTEGER, "equal shares", output[..., own] <= allowed)
    return unit_output
