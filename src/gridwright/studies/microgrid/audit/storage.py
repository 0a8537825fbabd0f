"""Batteries, as the audit sees them. Power is at the bus, and positive while discharging."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, inner, kernel
from gridwright.studies.common.audit import Limits
from gridwright.studies.microgrid.inputs.island import Bank, Columns, Island


class Banks(NamedTuple):
    """By bank: what is left of its capacity, its power, and its figures as in `Bank`."""

    capacity_kwh: Floats
    power_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    kept: Floats
    soc_min: Floats
    soc_max: Floats


def banks_of(figures: list[Bank], rows: Columns) -> Banks:
    """The banks that the batteries among a fleet's `rows` form."""
    power_kw = rows["power_kw"] * (rows["capacity"] > 0)
    return Banks(
        np.bincount(rows["bank"], rows["capacity"], len(figures)).astype(float),
        np.bincount(rows["bank"], power_kw, len(figures)).astype(float),
        *(np.array([getattr(b, name) for b in figures], dtype=float) for name in Banks._fields[2:]),
    )


@inner
def energy_after(banks: Banks, b: int, before_kwh: float, power_kw: float, step_h: float) -> float:
    """The storage balance of bank `b`.

    after = kept before + (charge_efficiency charge - discharge / discharge_efficiency) step_h
    """
    if power_kw > 0:
        return float(before_kwh * banks.kept[b] - power_kw * step_h / banks.discharge_efficiency[b])
    return float(before_kwh * banks.kept[b] - power_kw * step_h * banks.charge_efficiency[b])


@inner
def power_limits(banks: Banks, b: int, before_kwh: float, step_h: float) -> tuple[float, float]:
    """The most that bank `b` can give, and take, throughout a step."""
    idle_kwh = energy_after(banks, b, before_kwh, 0.0, step_h)
    usable_kwh = max(idle_kwh - banks.soc_min[b] * banks.capacity_kwh[b], 0.0)
    room_kwh = max(banks.soc_max[b] * banks.capacity_kwh[b] - idle_kwh, 0.0)
    return (
        min(banks.power_kw[b], usable_kwh * banks.discharge_efficiency[b] / step_h),
        min(banks.power_kw[b], room_kwh / banks.charge_efficiency[b] / step_h),
    )


@kernel
def _energy_path(banks: Banks, start_kwh: float, power_kw: Floats, step_h: float) -> Floats:
    energy_kwh = np.full(len(power_kw) + 1, start_kwh)
    for t in range(len(power_kw)):
        energy_kwh[t + 1] = energy_after(banks, 0, energy_kwh[t], power_kw[t], step_h)
    return energy_kwh


def check_bank(island: Island, banks: Banks, battery_kw: Floats, limits: Limits) -> Floats:
    """Check a dispatch's only bank. Returns its energy at the start, and after each step."""
    bank, size = island.bank, float(banks.capacity_kwh[0])
    where = [f"step {n}" for n in range(len(battery_kw))]
    if size or battery_kw.any():
        scale = max(island.load_kw.max(), 1.0)
        limits.at_most("battery_power", where, np.abs(battery_kw), bank.c_rate * size, "kW", scale)
    power_kw = np.array(battery_kw, dtype=float)
    energy_kwh = _energy_path(banks, bank.soc_start * size, power_kw, island.step_h)
    if size:
        soc = energy_kwh[1:] / size
        limits.at_least("soc_min", where, soc, bank.soc_min)
        limits.at_most("soc_max", where, soc, bank.soc_max)
        limits.at_least("soc_end", where[-1], soc[-1], bank.soc_start)
    return energy_kwh
