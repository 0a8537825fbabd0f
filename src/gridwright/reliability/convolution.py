"""Exact figures for one bus, from the capacity outage probability table.

Billinton and Allan, Reliability Evaluation of Power Systems, chapter 2. The table lists only the
capacities that can occur, so they need lie on no grid.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gridwright.arrays import Flags, Floats, Ints, kernel
from gridwright.reliability.system import TIE_MW, Risk, System, Units, daily_peaks

MOST_STATES = 2**18  # beyond this, the closest states are joined at their mean
MOST_LEVELS = 13  # of a unit's share, each of which needs tables of its own: months, and none


def left_out(system: System) -> list[str]:
    """What this system has that convolution cannot count. With nothing, it is exact."""
    has = {
        "storage": len(system.storage) > 0,
        "energy": system.units.energy_limited.any(),
        "lines": system.lines_may_bind(),
        "shaped_outages": _shaped(system.units).any(),
    }
    return [name for name, present in has.items() if present]


def convolve(system: System) -> Risk:
    """The figures with all buses as one, no storage, and no limit on energy."""
    system = without_shaped_outages(system)
    net_mw = system.net_load_mw()
    chance, short_mw = np.zeros((2, *net_mw.shape))
    for hours, capacity_mw, probability in _tables(system):
        below = np.searchsorted(capacity_mw, net_mw[:, hours] - TIE_MW)
        lost = np.r_[0.0, probability.cumsum()][below]
        chance[:, hours] = lost
        given_mw = np.r_[0.0, (probability * capacity_mw).cumsum()][below]
        short_mw[:, hours] = lost * net_mw[:, hours] - given_mw
    steps, weight = system.load_steps()[1], system.weight
    lole_h = float(steps @ chance @ weight)
    figures = {"lole_h": lole_h, "lolp": lole_h / float(weight.sum())}
    figures["eens_mwh"] = float(steps @ short_mw @ weight)
    if len(weight) % 24 == 0:
        at_peaks = np.take_along_axis(chance * weight, daily_peaks(net_mw), axis=1)
        figures["lole_days"] = float(steps @ at_peaks.sum(axis=1))
    return Risk(figures, steps @ chance)


def lolp_curve(system: System) -> Callable[[float], float]:
    """`lolp` with so many MW less load in every hour. The outage tables are made once."""
    system = without_shaped_outages(system)
    net_mw, tables = system.net_load_mw(), list(_tables(system))
    weight = system.load_steps()[1][:, None] * system.weight / system.weight.sum()
    parts = [
        (
            mw,
            np.r_[0.0, chance.cumsum()],
            net_mw[:, hours].ravel() - TIE_MW,
            weight[:, hours].ravel(),
        )
        for hours, mw, chance in tables
    ]
    return lambda less_mw: float(
        sum(below[mw.searchsorted(load - less_mw)] @ share for mw, below, load, share in parts)
    )


def at_best(system: System) -> System:
    """A system for convolution at no more risk: storage never empties, and no profile fails."""
    units, shaped = system.units, _shaped(system.units)
    rates = {name: getattr(units, name) * ~shaped for name in ("outage_rate", "derated_rate")}
    return replace(system.with_load(-system.storage.p_max_mw.sum()), units=replace(units, **rates))


def without_shaped_outages(system: System) -> System:
    """Units that fail and also change by the hour give their mean, which comes off the load."""
    units, shaped = system.units, _shaped(system.units)
    lost_mw = units.outage_rate * units.p_max_mw + units.derated_rate * units.derated_mw
    units = replace(
        units,
        p_max_mw=units.p_max_mw - shaped * lost_mw,
        outage_rate=units.outage_rate * ~shaped,
        derated_rate=units.derated_rate * ~shaped,
    )
    return replace(system, units=units)


def equal_hours(share: Floats) -> Iterator[tuple[Ints, Floats]]:
    """The groups of hours in which no unit's share differs, each with those shares."""
    starts = np.flatnonzero(np.r_[True, (share[:, 1:] != share[:, :-1]).any(axis=0)])
    groups: dict[bytes, list[Ints]] = {}
    for hours in np.split(np.arange(share.shape[1]), starts[1:]):
        groups.setdefault(share[:, hours[0]].tobytes(), []).append(hours)
    for runs in groups.values():
        yield np.concatenate(runs), share[:, runs[0][0]]


def outage_table(units: Units, share: Floats) -> tuple[Floats, Floats]:
    """The capacities that units may have at these shares, rising, and the probability of each."""
    sizes_mw = units.p_max_mw * share, units.derated_mw * share
    return _outage_table(*sizes_mw, units.outage_rate, units.derated_rate)


def _tables(system: System) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Each group of like hours, with its outage table."""
    units = system.units[system.units.fails]
    for hours, share in equal_hours(units.share):
        yield hours, *outage_table(units, share)


def _shaped(units: Units) -> Flags:
    shaped = units.fails & (units.share != units.share[:, :1]).any(axis=1)
    shaped[shaped] = [len(np.unique(share)) > MOST_LEVELS for share in units.share[shaped]]
    return np.asarray(shaped)


@kernel
def _outage_table(
    p_max_mw: Floats, derated_mw: Floats, outage_rate: Floats, derated_rate: Floats
) -> tuple[Floats, Floats]:
    """The capacities that may be available, rising, and the probability of each."""
    capacity, probability = np.zeros(1), np.ones(1)
    for unit in np.argsort(p_max_mw):
        size, out, part = p_max_mw[unit], outage_rate[unit], derated_rate[unit]
        if size == 0:
            continue
        available = max(1 - out - part, 0.0)
        table = _merged(capacity, probability * out, capacity + size, probability * available)
        if part > 0:
            table = _merged(*table, capacity + (size - derated_mw[unit]), probability * part)
        capacity, probability = table
        if len(capacity) > MOST_STATES:
            cell = (capacity * (MOST_STATES / 2 / capacity[-1])).astype(np.int64)
            moment = np.bincount(cell, capacity * probability)
            joined = np.bincount(cell, probability).astype(np.float64)
            kept = joined > 1e-200
            capacity, probability = moment[kept] / joined[kept], joined[kept]
    return capacity, probability


@kernel
def _merged(a_mw: Floats, a: Floats, b_mw: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Two rising tables as one, in which equal capacities share a row."""
    capacity, probability = np.empty(len(a) + len(b)), np.empty(len(a) + len(b))
    i = j = rows = 0
    while i < len(a) or j < len(b):
        if j == len(b) or (i < len(a) and a_mw[i] <= b_mw[j]):
            mw, chance, i = a_mw[i], a[i], i + 1
        else:
            mw, chance, j = b_mw[j], b[j], j + 1
        if rows and mw - capacity[rows - 1] < TIE_MW / 100:
            probability[rows - 1] += chance
        elif chance > 0:
            capacity[rows], probability[rows], rows = mw, chance, rows + 1
    return capacity[:rows], probability[:rows]
