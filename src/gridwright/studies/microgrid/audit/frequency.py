"""The audit of frequency: every trip in every step, by integrating the swing equation."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.language import Notice, notice
from gridwright.studies.common.audit import Limits
from gridwright.studies.common.swing import ROCOF_OVER_S, Trips
from gridwright.studies.microgrid.audit.gensets import output_limits
from gridwright.studies.microgrid.audit.operation import Operation
from gridwright.studies.microgrid.audit.storage import responses_kw
from gridwright.studies.microgrid.inputs.island import Columns, Island

if TYPE_CHECKING:
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

NEAR_LIMIT = 0.01  # a limit binds in a step whose loss could not grow by this share


class Screened(NamedTuple):
    """`worst` is a row of the details' `frequency`. The flags are by step."""

    worst: dict[str, Any]
    insecure: Flags
    binding: Flags


def trips_of(
    island: Island, settings: MicrogridSettings, fleet: Columns, run: Operation
) -> tuple[Trips, Any]:
    """The trips as (step, trip), and the name of the unit behind each.

    Each purchase of a genset trips alone. Any other unit loses its `trip_share` of all its
    purchases' output, and a battery that share of its response and inertia as well.
    """
    controlled = slice(run.controlled.shape[1])
    storage = fleet["role"] == "storage"
    fast_kw, governor_kw, inertia = np.zeros((3, *run.outputs.shape))
    headroom_kw = (output_limits(fleet)[1][controlled] - run.controlled).clip(min=0)
    primary_kw = (fleet["primary_share"] * fleet["capacity"])[controlled]
    governor_kw[:, controlled] = run.running * np.minimum(primary_kw, headroom_kw)
    inertia[:, controlled] = run.running * (fleet["inertia_s"] * fleet["capacity"])[controlled]
    by_bank = responses_kw(run.banks, run.stored_kwh, run.bank_kw, island.step_h)
    fast_kw[:, storage] = by_bank @ run.bank_shares * fleet["fast_response"][storage]
    in_service = run.bank_shares.any(axis=0)
    inertia[:, storage] = (fleet["inertia_s"] * fleet["power_kw"])[storage] * in_service

    alone = np.diag(fleet["role"] == "genset")
    together = (fleet["position"][:, None] == fleet["position"]) & (fleet["role"] != "genset")
    lost, first = np.unique((alone | together) * fleet["trip_share"], axis=1, return_index=True)
    in_order = np.argsort(first)
    lost, left = lost[:, in_order], 1 - lost[:, in_order]
    trips = Trips(
        (run.outputs @ lost).clip(min=0),
        fast_kw @ left,
        governor_kw @ left,
        inertia @ left,
        settings,
        negligible=settings.tolerance * max(island.load_kw.max(), 1.0),
    )
    return trips, np.where(lost.any(axis=0), fleet["unit"][first[in_order]], "")


def screen(
    island: Island,
    settings: MicrogridSettings,
    fleet: Columns,
    run: Operation,
    weight_h: float,
    limits: Limits,
    when: str = "",
) -> Screened:
    """Check the limits that are set, each at its worst trip. A step stands for `weight_h` hours."""
    trips, names = trips_of(island, settings, fleet, run)
    nadir_hz, rocof = trips.nadir_hz(), trips.rocof_hz_per_s()
    deficit_kw = trips.loss - trips.fast_response - trips.governor_response
    insecure = np.asarray(trips.insecure(settings.tolerance).any(axis=1))
    # The worst trip leaves no inertia, or else is never arrested, or else has the lowest nadir.
    depth = np.where(trips.arrested, -nadir_hz, deficit_kw)
    lowest = _greatest(np.where(np.isinf(rocof), trips.loss + deficit_kw.max(initial=0.0), depth))
    steepest = _greatest(rocof)

    def where(trip: tuple[int, int]) -> str:
        return f"{when}step {trip[0]}, {names[trip[1]]}"

    if settings.limits_frequency:
        shortest = _greatest(np.where(trips.loss > 0, deficit_kw, -np.inf))
        loss_kw = trips.loss[shortest]
        scale = trips.negligible / settings.tolerance
        response_kw = loss_kw - deficit_kw[shortest]
        limits.at_most("trip_response", where(shortest), loss_kw, response_kw, "kW", scale)
    if settings.nadir_min_hz is not None and trips.arrested.any():
        deepest = _greatest(np.nan_to_num(-nadir_hz, nan=-np.inf))
        least_hz = settings.nadir_min_hz
        fall_hz = settings.frequency_hz - least_hz
        limits.at_least("nadir", where(deepest), nadir_hz[deepest], least_hz, "Hz", fall_hz)
    if (most := settings.rocof_max_hz_per_s) is not None:
        # Without inertia frequency is gone at once, which is counted as all of it in the window.
        finite = min(rocof[steepest], settings.frequency_hz / ROCOF_OVER_S)
        limits.at_most("rocof", where(steepest), finite, most, "Hz/s", most)

    worst = {
        "nadir_hz": nadir_hz[lowest] if trips.arrested.all() else np.nan,
        "hour": lowest[0] * island.step_h,
        "unit": names[lowest[1]] if trips.loss[lowest] > 0 else "",
        "rocof_hz_per_s": rocof[steepest] if np.isfinite(rocof[steepest]) else np.nan,
        "rocof_hour": steepest[0] * island.step_h,
        "rocof_unit": names[steepest[1]] if trips.loss[steepest] > 0 else "",
        "insecure_h": insecure.sum() * weight_h,
        "loss_kw": trips.loss[lowest],
        "fast_response_kw": trips.fast_response[lowest],
        "governor_response_kw": trips.governor_response[lowest],
        "inertia_kw_s": trips.inertia[lowest],
    }
    binding = np.zeros_like(insecure)
    if settings.limits_frequency:
        larger = replace(trips, loss=trips.loss * (1 + NEAR_LIMIT))
        binding = larger.insecure(settings.tolerance).any(axis=1) & ~insecure
    return Screened(worst, insecure, binding)


def _greatest(values: Floats) -> tuple[int, int]:
    step, trip = np.unravel_index(values.argmax(), values.shape)
    return int(step), int(trip)


def timing_of(times: pd.Series, binding_h: Floats, insecure_h: Floats) -> pd.DataFrame:
    """From each step's hours at a limit and beyond one, their sums by month and hour of the day."""
    hours = {"binding_h": binding_h, "insecure_h": insecure_h}
    when = {"month": times.dt.month.to_numpy(), "hour": times.dt.hour.to_numpy()}
    return pd.DataFrame(when | hours).groupby(list(when), as_index=False).sum()


def frequency_figures(worst: pd.DataFrame) -> dict[str, float | None]:
    """The worst of all years. A nadir or RoCoF that one year lacks is None."""
    found = {
        "nadir_hz": worst.nadir_hz.min(skipna=False),
        "rocof_hz_per_s": worst.rocof_hz_per_s.max(skipna=False),
        "insecure_h": worst.insecure_h.max(),
    }
    return {name: None if np.isnan(value) else float(value) for name, value in found.items()}


def frequency_notices(worst: pd.DataFrame) -> list[Notice]:
    """Of insecure hours, and in words if the cause is a unit that runs alone."""
    if not worst.insecure_h.any():
        return []
    hours = worst.insecure_h.max()
    if len(alone := worst.rocof_unit[worst.rocof_hz_per_s.isna()]):
        return [notice("microgrid.runs_alone", name=alone.iloc[0], hours=hours)]
    name = worst.unit[worst.insecure_h.idxmax()]
    return [notice("microgrid.insecure", name=name, hours=hours)]
