"""From a plan's `design` to its fleet: a row for each purchase, with all its unit's columns."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from gridwright.errors import bad_input
from gridwright.language import Notice, notice
from gridwright.studies.common.audit import Limits
from gridwright.studies.microgrid.inputs.equipment import size_unit
from gridwright.studies.microgrid.inputs.island import ANY_BUS, Island
from gridwright.tables.names import label_key

MOST_GENSETS = 12  # a rule weighs every combination of them


def fleet_of(island: Island, design: pd.DataFrame, limits: Limits, when: str = "") -> pd.DataFrame:
    """In the order of the units, then of the years. What exists counts as bought in year 0.

    Adds `position` among the units, `year`, `power_kw`, `at` and `future`.
    """
    units = island.tables["units"]
    known = {label_key(name): n for n, name in enumerate(units.unit)}
    position = design.unit.map(lambda name: known.get(label_key(name), -1)).astype(int)
    limits.equal("known_unit", design.unit[position < 0].to_numpy(), 0.0, 1.0)
    given = design.assign(position=position)[position >= 0]
    rest = units.drop(given.position.unique())
    least = {"position": rest.index, "capacity": rest.least, "year": rest.bought}
    rows = pd.concat((given, pd.DataFrame(least).assign(bus="", future="")), ignore_index=True)
    rows = rows.sort_values(["position", "year"], kind="stable", ignore_index=True)
    fleet = units.iloc[rows.position].reset_index(drop=True)
    rated = fleet.converter_kw * rows.capacity
    fleet = fleet.assign(
        **rows[["position", "capacity", "year", "future"]],
        power_kw=rows.power_kw.where(fleet.power_apart).fillna(rated),
        at=[_bus(island, row.position, row.bus, limits) for row in rows.itertuples()],
    )
    if ((fleet.role == "genset") & (fleet.capacity > 0)).sum() > MOST_GENSETS:
        raise bad_input("design", f"a plan may have at most {MOST_GENSETS} gensets, old and new")
    _check_sizes(island, fleet, limits, when)
    _check_years(island, fleet, limits, when)
    stated = rows.power_kw.notna() & (fleet.role == "storage")
    for apart, check in ((True, limits.at_most), (False, limits.equal)):
        own = stated & (fleet.power_apart == apart)
        names = (when + fleet.unit[own]).to_numpy()
        check("battery_power", names, rows.power_kw[own].to_numpy(), rated[own].to_numpy(), "kW")
    return fleet


def _bus(island: Island, unit: int, name: str, limits: Limits) -> int:
    at, units = island.at[unit], island.units
    default = int(island.main_bus if at == ANY_BUS else at)
    if not name or island.network is None:
        return default
    bus = {label_key(own): n for n, own in enumerate(island.buses.tolist())}.get(label_key(name))
    free = units["added"][unit] and not units["bus"][unit]
    if bus is not None and (bus == default or (free and island.network.islands.energised[bus])):
        return bus
    limits.equal("allowed_bus", f"{units['unit'][unit]} at bus {name}", 0.0, 1.0)
    return default


def _check_sizes(island: Island, fleet: pd.DataFrame, limits: Limits, when: str) -> None:
    position, capacity, power_kw, year = (
        fleet[name].to_numpy() for name in ("position", "capacity", "power_kw", "year")
    )
    for n, values in enumerate(zip(*island.units.values(), strict=True)):
        unit = SimpleNamespace(**dict(zip(island.units, values, strict=True)))
        own, name = position == n, when + unit.unit
        total, measure = capacity[own].sum(), size_unit(unit.kind)
        if unit.added or total != unit.least:
            due = capacity[own & (year <= unit.bought)].sum() if unit.decided else total
            limits.at_least("size_min", name, due, unit.least, measure)
            limits.at_most("size_max", name, total, unit.allowed, measure)
        for size, multiple, shown in (
            (capacity[own], unit.multiple, measure),
            (power_kw[own], unit.power_multiple * unit.power_apart, "kW"),
        ):
            if multiple > 0:
                limits.equal("whole_units", name, size, multiple * np.round(size / multiple), shown)


def _check_years(island: Island, fleet: pd.DataFrame, limits: Limits, when: str) -> None:
    bought = fleet.loc[fleet.capacity > 0, ["unit", "year", "position"]]
    for row, again in zip(bought.itertuples(), bought.duplicated(["unit", "year"]), strict=True):
        if again or row.year not in island.build_years(row.position):
            limits.equal("build_year", f"{when}year {row.year}, {row.unit}", 0.0, 1.0)


def design_table(island: Island, fleet: pd.DataFrame) -> pd.DataFrame:
    """The plan's `design`, as it is reported."""
    shown = fleet.assign(
        bus=island.buses[fleet["at"]], power_kw=fleet.power_kw.where(fleet.role == "storage")
    )
    return shown[["unit", "capacity", "bus", "kind", "added", "year", "power_kw", "future"]]


def size_notices(fleet: pd.DataFrame) -> list[Notice]:
    """Where a plan rests on a greatest size: the input's, or else the largest that is tried."""
    total = fleet.groupby("position").capacity.transform("sum")
    topped = np.isclose(total, fleet.most, 1e-3) & (fleet.most < fleet.allowed)
    has_range = (fleet.least < fleet.allowed) & (fleet.role != "dispatchable")
    limited = np.isclose(total, fleet.allowed, 1e-3) & has_range & fleet.limited
    notices = []
    if names := list(fleet.unit[topped].unique()):
        notices.append(notice("microgrid.largest_tried", names=names))
    if names := list(fleet.unit[limited].unique()):
        notices.append(notice("microgrid.at_size_max", names=names))
    return notices
