"""The frequency after every trip in every hour, by integrating the swing equation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Floats, Ints
from gridwright.studies.common.swing import Trips
from gridwright.studies.expansion.audit.checks import Checks, Names
from gridwright.studies.expansion.audit.links import infeeds_mw
from gridwright.studies.expansion.inputs.plants import unit_size_mw

SUSTAINED_H = 0.25  # for which storage must hold the energy of its fast response
BINDING = 0.97  # of what a limit allows, from which an hour counts as at that limit


class _Elements(NamedTuple):
    """Arrays are (period, step, element). `share` is how much of each one trip takes."""

    names: Names
    bus: Ints
    output_mw: Floats
    fast_mw: Floats
    governor_mw: Floats
    inertia_mws: Floats
    share: Floats


def check_frequency(checks: Checks) -> tuple[dict[str, float | None], dict[str, pd.DataFrame]]:
    """The figures, and the tables `frequency` and `frequency_timing`. Any limits are checked."""
    built, settings = checks.built, checks.built.settings
    names, trips = _trips(checks)
    nadir_hz, rocof = trips.nadir_hz(), trips.rocof_hz_per_s()
    response_mw = trips.fast_response + trips.governor_response
    loses = trips.loss > trips.negligible
    usage = trips.loss / response_mw.clip(min=trips.negligible) * loses
    if settings.limits_frequency:
        checks.in_steps(
            "at_least", "trip_response", names, response_mw, trips.loss, "MW", checks.base, loses
        )
    if settings.nadir_min_hz is not None:
        allowed_hz = settings.frequency_hz - settings.nadir_min_hz
        used = loses & trips.arrested
        checks.in_steps(
            "at_least", "nadir", names, nadir_hz, settings.nadir_min_hz, "Hz", allowed_hz, used
        )
        usage = np.fmax(usage, (settings.frequency_hz - nadir_hz) / allowed_hz)
    if settings.rocof_max_hz_per_s is not None:
        most = settings.rocof_max_hz_per_s
        checks.in_steps("at_most", "rocof", names, rocof, most, "Hz/s", most, loses)
        usage = np.fmax(usage, rocof / most)

    insecure = np.asarray(trips.insecure(settings.tolerance).any(axis=2))
    binding = (usage.max(axis=2) >= BINDING) & ~insecure & settings.limits_frequency
    # A fall that is never arrested is the worst, and of those the one that lacks the most.
    severity = np.where(trips.arrested, -nadir_hz, trips.loss - response_mw)
    rows = []
    for period in range(built.periods):
        step, trip = np.unravel_index(severity[period].argmax(), severity.shape[1:])
        fastest_step, fastest = np.unravel_index(rocof[period].argmax(), rocof.shape[1:])
        worst = period, step, trip
        rows.append(
            {
                "year": built.year[period],
                "nadir_hz": nadir_hz[worst],
                "hour": built.hour_number(int(step)),
                "when": built.during(int(step)).removesuffix(", "),
                "unit": names[trip],
                "rocof_hz_per_s": rocof[period, fastest_step, fastest],
                "rocof_hour": built.hour_number(int(fastest_step)),
                "rocof_when": built.during(int(fastest_step)).removesuffix(", "),
                "rocof_unit": names[fastest],
                "insecure_h": insecure[period] @ built.weight,
                "binding_h": binding[period] @ built.weight,
                "loss_mw": trips.loss[worst],
                "fast_response_mw": trips.fast_response[worst],
                "governor_response_mw": trips.governor_response[worst],
                "inertia_mws": trips.inertia[worst],
            }
        )
    table = pd.DataFrame(rows).replace(np.inf, np.nan)
    figures = {
        "nadir_hz": None if table.nadir_hz.isna().any() else table.nadir_hz.min(),
        "rocof_hz_per_s": None if table.rocof_hz_per_s.isna().any() else table.rocof_hz_per_s.max(),
        "insecure_h": table.insecure_h.max(),
    }
    period = table.sort_values(["insecure_h", "binding_h"], kind="stable").index[-1]
    time = built.tables["hours"].time.dt
    hours = {
        "binding_h": binding[period] * built.weight,
        "insecure_h": insecure[period] * built.weight,
    }
    timing = (
        pd.DataFrame(hours).groupby([time.month.rename("month"), time.hour.rename("hour")]).sum()
    )
    return figures, {"frequency": table, "frequency_timing": timing.reset_index()}


def _trips(checks: Checks) -> tuple[Names, Trips]:
    """Each trip's name, with what it loses and what is left in its island."""
    built = checks.built
    kinds = _plants(checks), _storage(checks), _links(checks)
    every = _Elements._make(np.concatenate(arrays, axis=-1) for arrays in zip(*kinds, strict=True))
    names, bus, output_mw, share = every.names, every.bus, every.output_mw, every.share
    responses = every.fast_mw, every.governor_mw, every.inertia_mws
    trips = np.union1d(np.flatnonzero(share.any(axis=(0, 1))), [0])
    left = [-(response * share)[..., trips] for response in responses]
    for period in range(built.periods):
        island = built.network(period).islands.island[bus]
        for own, response in zip(left, responses, strict=True):
            own[period] += response[period] @ (island[:, None] == island[trips])
    fast_mw, governor_mw, inertia_mws = (own.round(9).clip(min=0) for own in left)
    loss_mw = (output_mw * share)[..., trips].clip(min=0)
    negligible_mw = built.settings.tolerance * checks.base
    return names[trips], Trips(
        loss_mw, fast_mw, governor_mw, inertia_mws, built.settings, negligible_mw
    )


def _plants(checks: Checks) -> _Elements:
    """A committed row loses one of its running units, and any other its `trip_share`."""
    built, running = checks.built, checks.running
    rows = built.units
    unit_mw = np.where(built.committed, unit_size_mw(rows), 0.0)
    responds = (rows.primary_share > 0).to_numpy()
    always_mw = np.where(responds & ~built.committed, built.size_mw, 0.0)
    running_mw = running.online * unit_mw + always_mw[:, None]
    headroom_mw = (built.capability_mw(running) - running.p_mw).clip(min=0)
    one_unit = (running.online > 0) / running.online.clip(min=1)
    return _Elements(
        names=rows.generator.to_numpy(dtype=object),
        bus=built.everything.generators.at,
        output_mw=running.p_mw,
        fast_mw=0 * running.p_mw,
        governor_mw=np.minimum(running_mw * rows.primary_share.to_numpy(), headroom_mw),
        inertia_mws=running_mw * rows.inertia_s.to_numpy(),
        share=np.where(built.committed, one_unit, rows.trip_share.to_numpy()),
    )


def _storage(checks: Checks) -> _Elements:
    built, running = checks.built, checks.running
    rows = built.stores
    output_mw = running.discharge_mw - running.charge_mw
    held_mwh = np.minimum(running.stored_mwh, built.earlier(running.stored_mwh))
    sustained_mw = held_mwh * rows.discharge_efficiency.to_numpy(dtype=float) / SUSTAINED_H
    fast_mw = np.minimum(built.store_mw[:, None] - output_mw, sustained_mw)
    none = np.zeros(output_mw.shape)
    return _Elements(
        names=rows.storage.to_numpy(dtype=object),
        bus=built.store_at,
        output_mw=output_mw,
        fast_mw=fast_mw.clip(min=0) * rows.fast_response.to_numpy(dtype=bool),
        governor_mw=none,
        inertia_mws=none + (built.store_mw * rows.inertia_s.to_numpy(dtype=float))[:, None],
        share=none + rows.trip_share.to_numpy(dtype=float),
    )


def _links(checks: Checks) -> _Elements:
    """Each end's island loses its infeed, unless the other end is in the same island."""
    built = checks.built
    start, end = built.links.start.to_numpy(), built.links.end.to_numpy()
    islands = np.array([built.network(period).islands.island for period in range(built.periods)])
    is_apart = np.tile(islands[:, start] != islands[:, end], 2)[:, None]
    infeed_mw = np.concatenate(infeeds_mw(built, checks.running), axis=2)
    none = np.zeros(infeed_mw.shape)
    names = np.tile(built.links.dc_line.to_numpy(dtype=object), 2)
    return _Elements(names, np.r_[start, end], infeed_mw, none, none, none, none + is_apart)
