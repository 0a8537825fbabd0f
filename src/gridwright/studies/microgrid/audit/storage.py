"""Batteries, as the audit sees them. Power is at the bus, and positive while discharging."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, inlined, kernel
from gridwright.studies.common.audit import Limits
from gridwright.studies.microgrid.inputs.island import Bank, Columns, Island

RESPONSE_H = 0.25  # for which a bank must be able to keep up its response to a trip


class Banks(NamedTuple):
    """By bank: what is left of its capacity, its power, and its figures as in `Bank`.

    A rule keeps `held_kw` of the power free, with the energy to give it, to answer a trip.
    """

    capacity_kwh: Floats
    power_kw: Floats
    held_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    kept: Floats
    soc_min: Floats
    soc_max: Floats


def banks_of(figures: list[Bank], rows: Columns, response_share: float = 0.0) -> Banks:
    """The banks that the batteries among a fleet's `rows` form."""
    power_kw = rows["power_kw"] * (rows["capacity"] > 0)
    own = {name: np.array([getattr(b, name) for b in figures], float) for name in Banks._fields[3:]}

    def by_bank(values: Floats) -> Floats:
        return np.bincount(rows["bank"], values, len(figures)).astype(float)

    capacity_kwh = by_bank(rows["capacity"])
    deliverable_kwh = (own["soc_max"] - own["soc_min"]) * capacity_kwh * own["discharge_efficiency"]
    asked_kw = response_share * by_bank(power_kw * rows["fast_response"])
    held_kw = np.minimum(asked_kw, deliverable_kwh / RESPONSE_H)
    return Banks(capacity_kwh, by_bank(power_kw), held_kw, **own)


def shares_of(banks: Banks, rows: Columns) -> Floats:
    """(bank, battery): each battery's part of its bank, which goes by capacity."""
    bank_kwh = np.where(banks.capacity_kwh > 0, banks.capacity_kwh, 1.0)
    return np.asarray(np.eye(len(bank_kwh))[:, rows["bank"]] * rows["capacity"] / bank_kwh[:, None])


@inlined
def energy_after(banks: Banks, b: int, before_kwh: float, power_kw: float, step_h: float) -> float:
    """The storage balance of bank `b`.

    after = kept before + (charge_efficiency charge - discharge / discharge_efficiency) step_h
    """
    if power_kw > 0:
        return float(before_kwh * banks.kept[b] - power_kw * step_h / banks.discharge_efficiency[b])
    return float(before_kwh * banks.kept[b] - power_kw * step_h * banks.charge_efficiency[b])


@inlined
def power_limits(
    banks: Banks, b: int, before_kwh: float, step_h: float
) -> tuple[float, float, float]:
    """The most that bank `b` may give and take throughout a step, and what it needs to refill.

    It may not go below a floor: `soc_min`, and on top of that the energy behind `held_kw`.
    """
    idle_kwh = energy_after(banks, b, before_kwh, 0.0, step_h)
    full_kwh = banks.soc_max[b] * banks.capacity_kwh[b]
    held_kwh = banks.held_kw[b] * RESPONSE_H / banks.discharge_efficiency[b]
    floor_kwh = banks.soc_min[b] * banks.capacity_kwh[b] + held_kwh
    usable_kw = max(idle_kwh - floor_kwh, 0.0) * banks.discharge_efficiency[b] / step_h
    per_kw = banks.charge_efficiency[b] * step_h
    takes_kw = min(banks.power_kw[b], max(full_kwh - idle_kwh, 0.0) / per_kw)
    refill_kw = min(max(floor_kwh - idle_kwh, 0.0) / per_kw, takes_kw) if held_kwh else 0.0
    return min(banks.power_kw[b] - banks.held_kw[b], usable_kw), takes_kw, refill_kw


@inlined
def response_kw(banks: Banks, b: int, before_kwh: float, power_kw: float, step_h: float) -> float:
    """The headroom to discharge more or charge less, which both ends of the step can sustain."""
    least_kwh = min(before_kwh, energy_after(banks, b, before_kwh, power_kw, step_h))
    usable_kwh = least_kwh - banks.soc_min[b] * banks.capacity_kwh[b]
    sustained_kw = usable_kwh * banks.discharge_efficiency[b] / RESPONSE_H
    return float(max(min(banks.power_kw[b] - power_kw, sustained_kw), 0.0))


@kernel
def responses_kw(banks: Banks, stored_kwh: Floats, bank_kw: Floats, step_h: float) -> Floats:
    """`response_kw` by (step, bank)."""
    found = np.zeros(bank_kw.shape)
    for t in range(len(found)):
        for b in range(len(banks.power_kw)):
            found[t, b] = response_kw(banks, b, stored_kwh[t, b], bank_kw[t, b], step_h)
    return found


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
