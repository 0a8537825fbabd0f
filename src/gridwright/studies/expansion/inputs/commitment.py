"""Which cases need a schedule of integer decisions, and what can be wrong with its columns."""

from collections.abc import Mapping

import numpy as np

from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.studies.common.frequency import check_inertia, frequency_misfits
from gridwright.studies.expansion.inputs.hours import PLANTS, follows_weather, load_shapes
from gridwright.studies.expansion.inputs.plants import (
    COMMITTING,
    STORAGE_TABLES,
    all_plants,
    all_storage,
    has_inertia,
    is_committed,
    unit_size_mw,
)
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.tables.schema import Tables

HOURLY_COLUMNS = (*COMMITTING, "ramp_mw_per_h", "primary_share", "trip_share")
"""The columns of plants that count only on hours."""
SLOWEST_RAMP_H = 12.0  # over a unit's whole range; real units take under 3 hours
ROUNDING = 1e-6


def needs_schedule(tables: Tables, settings: ExpansionSettings) -> bool:
    """Whether running these projected tables takes more than a linear dispatch."""
    if "hours" not in tables:
        return False
    plants = all_plants(tables)
    plants = plants[plants.in_service]
    is_chronological = is_committed(plants).any() or plants.ramp_mw_per_h.notna().any()
    is_secured = settings.limits_frequency or settings.reserve_largest_unit
    return bool(is_chronological or is_secured or may_gain_by_waste(tables))


def may_gain_by_waste(tables: Tables) -> bool:
    """Whether storage could gain by charging and discharging at once, to lose energy.

    It could where a price is below 0, or where more must run than the load takes.
    """
    storage = all_storage(tables)
    is_lossy = storage.charge_efficiency * storage.discharge_efficiency < 1
    if not (is_lossy & storage.in_service).any():
        return False
    plants = all_plants(tables)
    plants = plants[plants.in_service]
    peaks_mw = tables["loads"].load_p_mw.to_numpy().reshape(len(tables["horizon"]), -1)
    lightest_mw = (load_shapes(tables) @ peaks_mw.T).min()
    return bool((plants.cost_per_mwh < 0).any() or plants.p_min_mw.sum() > lightest_mw)


def commitment_misfits(tables: Tables, settings: ExpansionSettings) -> Mapping[str, str]:
    """The settings of commitment and frequency that do not suit the tables, each with the cause."""
    if tables["hourly"].empty:
        hourly = ("reserve_largest_unit", "nadir_min_hz", "rocof_max_hz_per_s", "hosting_curve")
        cause = "it rests on the units that run in each hour, so it needs a table hourly"
        return {name: cause for name in hourly if getattr(settings, name)}
    if settings.hosting_curve and not settings.limits_frequency:
        return {"hosting_curve": "it needs nadir_min_hz or rocof_max_hz_per_s"}
    return frequency_misfits(settings, has_inertia(tables))


def check_commitment(tables: Tables, faults: Faults) -> None:
    """Record what no unit can have, and warn of what is likely a slip."""
    for name in (*PLANTS, *STORAGE_TABLES):
        check_inertia(tables, name, faults)
    for name in PLANTS:
        _check_units(tables, name, faults)
        rows = tables[name]
        unused = [column for column in HOURLY_COLUMNS if (rows[column] > 0).any()]
        if unused and tables["hourly"].empty:
            faults.warn(tables.origin(name), notice("expansion.not_on_blocks", columns=unused))
    old = tables["generators"]
    for row in old.index[(old.cost_per_h != 0) & (old.no_load_cost_per_h > 0)]:
        text = notice("expansion.two_hourly_costs")
        faults.warn(tables.origin("generators"), text, int(row), "cost_per_h")


def _check_units(tables: Tables, name: str, faults: Faults) -> None:
    rows = tables[name]
    committed = is_committed(rows)
    count = rows.p_max_mw / unit_size_mw(rows)
    # A candidate's p_max_mw is a ceiling, and need be a multiple only where its units are counted.
    is_counted = (rows.unit_mw > 0) & (committed | (name == "generators"))
    is_fraction = is_counted & ((count - count.round()).abs() > ROUNDING * count.clip(lower=1))
    for row in rows.index[is_fraction]:
        cause = f"{rows.p_max_mw[row]:g} MW is no multiple of unit_mw, {rows.unit_mw[row]:g}"
        faults.add(tables.origin(name), cause, int(row), "p_max_mw")
    is_unlimited = np.isinf(rows.p_max_mw)
    for wrong, column, cause in (
        (committed & (rows.unit_mw == 0), "unit_mw", "a committed row needs its units' size"),
        ((committed | (rows.unit_mw > 0)) & is_unlimited, "p_max_mw", "its units need a capacity"),
        ((rows.primary_share > 0) & is_unlimited, "p_max_mw", "primary_share needs a capacity"),
        (
            committed & (rows.trip_share > 0),
            "trip_share",
            "a committed row trips one unit at a time, so leave this empty",
        ),
        (
            (rows.min_loading > rows.availability) & (rows.availability > 0),
            "min_loading",
            "it is above the availability, so the unit could never run",
        ),
    ):
        tables.refuse(faults, name, wrong, column, cause)
    hours = unit_size_mw(rows) * (1 - rows.min_loading) / rows.ramp_mw_per_h
    for row in rows.index[(hours > SLOWEST_RAMP_H) & ~is_unlimited & ~follows_weather(rows)]:
        text = notice("expansion.slow_ramp", hours=hours[row])
        faults.warn(tables.origin(name), text, int(row), "ramp_mw_per_h")
