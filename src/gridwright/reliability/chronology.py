"""The compiled years of a simulation: failures and repairs, and each hour's dispatch.

All is in one file, since numba renews a cached kernel only when its own file changes.
"""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints, inner, kernel
from gridwright.reliability.system import TIE_MW

FIGURES = ("lole_h", "lole_days", "eens_mwh", "events_per_year", "shortfall_days")
LOLE_H, LOLE_DAYS, EENS_MWH, EVENTS_PER_YEAR, SHORTFALL_DAYS = range(len(FIGURES))
LENGTHS = 10  # classes of events: 1 hour, 2, up to 4, up to 8 and so on


class Case(NamedTuple):
    """A system as flat arrays. Rows of `supply_mw` are the buses, then the energy-limited units.

    `mean_mw` is (such unit, month), with the whole year as month 12, and `budget_mwh` is its energy
    in each year of weather. `hours_left`, of (2, hour), is what remains of the month and the year.
    The arcs that leave a bus are `first_arc[bus]` onward; `arc_back` is the line the other way.
    """

    supply_mw: Floats
    load_mw: Floats
    month: Ints
    hours_left: Floats
    year_starts: Ints
    year_weight: Floats
    load_scale: Floats
    load_chance: Floats
    peak_hour: Ints
    row: Ints
    stream: Ints
    share: Floats
    p_max_mw: Floats
    derated_mw: Floats
    outage_rate: Floats
    derated_rate: Floats
    mttr_h: Floats
    limited_at: Ints
    limited_mw: Floats
    mean_mw: Floats
    budget_mwh: Floats
    storage_at: Ints
    storage_mw: Floats
    storage_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    first_arc: Ints
    arc_to: Ints
    arc_back: Ints
    arc_mw: Floats


class _Grid(NamedTuple):
    """The lines, their headroom in this hour, and space for a search."""

    first_arc: Ints
    arc_to: Ints
    arc_back: Ints
    headroom_mw: Floats
    queue: Ints
    came_by: Ints


class _Hour(NamedTuple):
    """By bus, the surplus and the deficit; and what storage and reservoirs hold."""

    surplus_mw: Floats
    deficit_mw: Floats
    charge_mwh: Floats
    left_mwh: Floats
    free_mw: Floats
    rank: Floats
    used_mw: Floats


@kernel
def simulate_years(
    case: Case, seed: int, first: int, count: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each year's `FIGURES`; and, summed over the years, losses by hour, by bus and by length.

    By bus: hours, MWh, and the squares of both. By length: events, their hours, their MWh, their
    deepest MW, and the deepest of all.
    """
    buses, storage_count, limited = len(case.load_mw), len(case.storage_at), len(case.limited_at)
    longest = np.diff(case.year_starts).max()
    figures, by_hour = np.zeros((count, len(FIGURES))), np.zeros(case.load_mw.shape[1])
    by_bus, events = np.zeros((4, buses)), np.zeros((5, LENGTHS))
    margin_mw, short_mw = np.empty((buses + limited, longest)), np.empty(longest)
    lost, opening = np.empty((2, buses)), np.empty(storage_count)
    queue, came_by = np.empty(buses, np.intp), np.empty(buses, np.intp)
    grid = _Grid(case.first_arc, case.arc_to, case.arc_back, case.arc_mw.copy(), queue, came_by)
    now = _Hour(
        np.empty(buses),
        np.empty(buses),
        np.empty(storage_count),
        np.empty((limited, 13)),
        np.empty(limited),
        np.empty(max(storage_count, limited)),
        np.empty(storage_count),
    )
    for n in range(count):
        key = _mixed(_mixed(np.uint64(seed)) + np.uint64(first + n))
        state, draw = _uniform(key)
        weather = min(int(draw * len(case.year_weight)), len(case.year_weight) - 1)
        step = np.searchsorted(case.load_chance.cumsum()[:-1], _uniform(state)[1])
        start, end = case.year_starts[weather], case.year_starts[weather + 1]
        _draw_margins(case, key, case.load_scale[step], start, end, margin_mw)
        # Storage gets no energy for nothing: a year that ends lower than it began is run again from
        # there. If it sinks further it is run from empty, and then from where that ends.
        opening[:] = case.storage_mwh
        for attempt in range(4):
            now.charge_mwh[:] = opening
            now.left_mwh[:] = case.budget_mwh[weather]
            _operate(case, grid, now, margin_mw, start, end, short_mw, lost)
            if attempt != 2 and (now.charge_mwh >= opening - TIE_MW).all():
                break
            opening[:] = now.charge_mwh * (attempt != 1)
        weight = case.year_weight[weather]
        lost *= weight
        by_bus[:2] += lost
        by_bus[2:] += lost**2
        if lost[0].any():
            peaks = case.peak_hour[step, start // 24 : end // 24] - start
            figures[n, LOLE_DAYS] = weight * np.count_nonzero(short_mw[peaks])
            _count(short_mw[: end - start], weight, figures[n], by_hour[start:end], events)
    return figures, by_hour, by_bus, events


@inner
def _mixed(state: np.uint64) -> np.uint64:
    """SplitMix64's output function (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inner
def _uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a draw between 0 and 1 that is neither."""
    state += np.uint64(0x9E3779B97F4A7C15)
    return state, (float(_mixed(state) >> np.uint64(12)) + 0.5) / 2.0**52


@inner
def _draw_margins(
    case: Case, key: np.uint64, scale: float, start: int, end: int, margin_mw: Floats
) -> None:
    """Supply less load. Times to failure and to repair are exponential, from a steady state."""
    hours = end - start
    for row in range(len(margin_mw)):
        margin, supply = margin_mw[row], case.supply_mw[row, start:end]
        load = case.load_mw[min(row, len(case.load_mw) - 1), start:end]
        factor = scale if row < len(case.load_mw) else 0.0
        for hour in range(hours):
            margin[hour] = supply[hour] - factor * load[hour]
    for unit in range(len(case.row)):
        rate = case.outage_rate[unit] + case.derated_rate[unit]
        state, draw = _uniform(key ^ _mixed(np.uint64(case.stream[unit] + 1)))
        time, down = 0.0, draw < rate
        while time < hours:
            state, draw = _uniform(state)
            until = time - np.log(draw) * case.mttr_h[unit] * (1.0 if down else (1 - rate) / rate)
            if down:
                state, draw = _uniform(state)
                is_full_outage = draw * rate < case.outage_rate[unit]
                lost_mw = case.p_max_mw[unit] if is_full_outage else case.derated_mw[unit]
                since, to = int(np.ceil(time)), int(np.ceil(min(until, hours)))
                margin = margin_mw[case.row[unit], since:to]
                share = case.share[unit, start + since : start + to]
                for hour in range(len(margin)):
                    margin[hour] -= lost_mw * share[hour]
            time, down = until, not down


@inner
def _operate(
    case: Case,
    grid: _Grid,
    now: _Hour,
    margin_mw: Floats,
    start: int,
    end: int,
    short_mw: Floats,
    lost: Floats,
) -> None:
    """One year. Fills each hour's shortfall, and each bus's hours and MWh lost."""
    short_mw[:], lost[:] = 0.0, 0.0
    buses = len(now.deficit_mw)
    for day in range(0, end - start, 24):
        # Most days are safe even if every bus has its worst hour at once.
        full = True
        for unit in range(len(case.storage_at)):
            full &= now.charge_mwh[unit] >= case.storage_mwh[unit] - TIE_MW
        if full:
            for bus in range(buses):
                worst, hours = 0.0 if buses == 1 else np.inf, margin_mw[bus, day : day + 24]
                for hour in range(24):
                    worst = min(worst, hours[hour])
                now.surplus_mw[bus], now.deficit_mw[bus] = max(worst, 0.0), max(-worst, 0.0)
            if _transfer_surplus(grid, case.arc_mw, now.surplus_mw, now.deficit_mw) <= TIE_MW:
                continue
        for hour in range(day, day + 24):
            for bus in range(buses):
                margin = margin_mw[bus, hour]
                now.surplus_mw[bus], now.deficit_mw[bus] = max(margin, 0.0), max(-margin, 0.0)
            for unit in range(len(now.free_mw)):
                now.free_mw[unit] = margin_mw[buses + unit, hour]
            short = _transfer_surplus(grid, case.arc_mw, now.surplus_mw, now.deficit_mw)
            if len(now.rank):
                short = _use_stored_energy(case, grid, now, start + hour, short)
            if short > TIE_MW:
                short_mw[hour] = short
                for bus in range(buses):
                    lost[0, bus] += now.deficit_mw[bus] > TIE_MW / buses
                    lost[1, bus] += now.deficit_mw[bus]


@inner
def _transfer_surplus(
    grid: _Grid, rating_mw: Floats, surplus_mw: Floats, deficit_mw: Floats
) -> float:
    """Send the surplus to buses in deficit, pro rata where lines allow. Returns what is short."""
    need = spare = 0.0
    for bus in range(len(deficit_mw)):
        need, spare = need + deficit_mw[bus], spare + surplus_mw[bus]
    for arc in range(len(rating_mw)):
        grid.headroom_mw[arc] = rating_mw[arc]
    if need == 0 or spare == 0:
        return need
    for part in (spare / need, 1.0):
        for bus in range(len(deficit_mw) if part <= 1 else 0):
            if deficit_mw[bus] > 0:
                got = _carry(grid, bus, part * deficit_mw[bus], surplus_mw, True)
                deficit_mw[bus] -= got
                need -= got
    return need


@inner
def _carry(grid: _Grid, bus: int, amount_mw: float, others_mw: Floats, inward: bool) -> float:
    """Carry up to an amount between a bus and the nearest others, by augmenting paths."""
    left = amount_mw
    while left > TIE_MW / 1000:
        found = bus
        if others_mw[bus] <= 0:
            found = _nearest(grid, bus, others_mw, inward)
            if found < 0:
                break
        step, at = min(left, others_mw[found]), found
        while at != bus:
            arc = grid.came_by[at]
            step = min(step, grid.headroom_mw[grid.arc_back[arc] if inward else arc])
            at = grid.arc_to[grid.arc_back[arc]]
        at = found
        while at != bus:
            arc = grid.came_by[at]
            grid.headroom_mw[arc] += step if inward else -step
            grid.headroom_mw[grid.arc_back[arc]] -= step if inward else -step
            at = grid.arc_to[grid.arc_back[arc]]
        others_mw[found] -= step
        left -= step
    return amount_mw - left


@inner
def _nearest(grid: _Grid, bus: int, others_mw: Floats, inward: bool) -> int:
    """The first bus with an amount that a breadth-first search over lines with headroom finds."""
    grid.came_by[:] = -1
    grid.queue[0], head, tail = bus, 0, 1
    while head < tail:
        at, head = grid.queue[head], head + 1
        for arc in range(grid.first_arc[at], grid.first_arc[at + 1]):
            to, headroom = grid.arc_to[arc], grid.headroom_mw[grid.arc_back[arc] if inward else arc]
            if to != bus and grid.came_by[to] < 0 and headroom > 0:
                grid.came_by[to] = arc
                if others_mw[to] > 0:
                    return int(to)
                grid.queue[tail], tail = to, tail + 1
    return -1


@inner
def _use_stored_energy(case: Case, grid: _Grid, now: _Hour, hour: int, short: float) -> float:
    """Use water that is ahead of its budget, then storage, then any water. Storage then refills."""
    storage_count = len(case.storage_at)
    now.used_mw[:] = 0.0
    if short > TIE_MW and storage_count:
        short -= _release(case, grid, now, hour, short, True)
        for unit in range(storage_count):
            now.rank[unit] = now.charge_mwh[unit] / case.storage_mw[unit]
        while short > TIE_MW:
            unit = _take_greatest(now.rank, storage_count)
            if unit < 0:
                break
            efficiency = case.discharge_efficiency[unit]
            most = min(case.storage_mw[unit], now.charge_mwh[unit] * efficiency, short)
            now.used_mw[unit] = _carry(grid, case.storage_at[unit], most, now.deficit_mw, False)
            now.charge_mwh[unit] -= now.used_mw[unit] / efficiency
            short -= now.used_mw[unit]
    if short > TIE_MW:
        short -= _release(case, grid, now, hour, short, False)
    idle = True
    for unit in range(storage_count):
        idle &= now.used_mw[unit] == 0
        headroom = case.storage_mwh[unit] - now.charge_mwh[unit]
        fill = now.charge_mwh[unit] / case.storage_mw[unit]
        now.rank[unit] = 1 / (1 + fill) if headroom > 0 and now.used_mw[unit] == 0 else 0.0
    for _ in range(storage_count):
        unit = _take_greatest(now.rank, storage_count)
        if unit < 0:
            break
        efficiency = case.charge_efficiency[unit]
        headroom = (case.storage_mwh[unit] - now.charge_mwh[unit]) / efficiency
        most = min(case.storage_mw[unit], headroom)
        now.used_mw[unit] = -_carry(grid, case.storage_at[unit], most, now.surplus_mw, True)
        now.charge_mwh[unit] -= now.used_mw[unit] * efficiency
    for unit in range(storage_count if idle and short <= TIE_MW and len(now.free_mw) else 0):
        efficiency, bus = case.charge_efficiency[unit], case.storage_at[unit]
        headroom = (case.storage_mwh[unit] - now.charge_mwh[unit]) / efficiency
        now.deficit_mw[bus] = most = min(case.storage_mw[unit] + now.used_mw[unit], headroom)
        if most > TIE_MW:
            now.charge_mwh[unit] += efficiency * _release(case, grid, now, hour, most, True)
        now.deficit_mw[bus] = 0.0
    return short


@inner
def _release(
    case: Case, grid: _Grid, now: _Hour, hour: int, wanted_mw: float, on_budget: bool
) -> float:
    """Run the energy-limited units, the one with most hours left first."""
    units, month, given = len(now.free_mw), case.month[hour], 0.0
    for unit in range(units):
        hours = min(now.left_mwh[unit, month], now.left_mwh[unit, 12]) / case.limited_mw[unit]
        now.rank[unit] = hours
    while wanted_mw - given > TIE_MW:
        unit = _take_greatest(now.rank, units)
        if unit < 0:
            break
        most = min(now.free_mw[unit], wanted_mw - given)
        for span in range(2):
            column = 12 if span else month
            kept = case.hours_left[span, hour] * case.mean_mw[unit, column] if on_budget else 0.0
            most = min(most, now.left_mwh[unit, column] - kept)
        sent = _carry(grid, case.limited_at[unit], max(most, 0.0), now.deficit_mw, False)
        now.free_mw[unit] -= sent
        now.left_mwh[unit, month] -= sent
        now.left_mwh[unit, 12] -= sent
        given += sent
    return given


@inner
def _take_greatest(rank: Floats, count: int) -> int:
    """The place of the greatest rank above 0, which is then struck out; or -1."""
    best, greatest = -1, 0.0
    for place in range(count):
        if rank[place] > greatest:
            best, greatest = place, rank[place]
    if best >= 0:
        rank[best] = 0.0
    return best


@inner
def _count(
    short_mw: Floats, weight: float, figures: Floats, by_hour: Floats, events: Floats
) -> None:
    """Add up a year's shortfalls. An event is a run of hours with one."""
    hours, energy, deepest = 0, 0.0, 0.0
    last_day_short = -1
    for hour in range(len(short_mw) + 1):
        if hour < len(short_mw) and short_mw[hour] > 0:
            by_hour[hour] += 1
            if hour // 24 > last_day_short:
                last_day_short = hour // 24
                figures[SHORTFALL_DAYS] += weight
            hours, energy = hours + 1, energy + short_mw[hour]
            deepest = max(deepest, short_mw[hour])
        elif hours:
            length = min(int(np.ceil(np.log2(hours))), LENGTHS - 1)
            figures[LOLE_H] += weight * hours
            figures[EENS_MWH] += weight * energy
            figures[EVENTS_PER_YEAR] += weight
            for row, amount in enumerate((1.0, float(hours), energy, deepest)):
                events[row, length] += weight * amount
            events[4, length] = max(events[4, length], deepest)
            hours, energy, deepest = 0, 0.0, 0.0
