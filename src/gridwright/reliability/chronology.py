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
    """A system as flat arrays. Rows of `supply_mw` are the buses, then the units short of energy.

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
    store_at: Ints
    store_mw: Floats
    store_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    first_arc: Ints
    arc_to: Ints
    arc_back: Ints
    arc_mw: Floats


class _Grid(NamedTuple):
    """The lines, the room that is left on them in this hour, and space for a search."""

    first_arc: Ints
    arc_to: Ints
    arc_back: Ints
    room_mw: Floats
    queue: Ints
    came_by: Ints


class _Hour(NamedTuple):
    """By bus, what is spare and what is lacking; and what the stores and reservoirs hold."""

    spare_mw: Floats
    need_mw: Floats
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
    buses, stores, limited = len(case.load_mw), len(case.store_at), len(case.limited_at)
    longest = np.diff(case.year_starts).max()
    figures, by_hour = np.zeros((count, len(FIGURES))), np.zeros(case.load_mw.shape[1])
    by_bus, events = np.zeros((4, buses)), np.zeros((5, LENGTHS))
    margin_mw, short_mw = np.empty((buses + limited, longest)), np.empty(longest)
    lost, opening = np.empty((2, buses)), np.empty(stores)
    queue, came_by = np.empty(buses, np.intp), np.empty(buses, np.intp)
    grid = _Grid(case.first_arc, case.arc_to, case.arc_back, case.arc_mw.copy(), queue, came_by)
    now = _Hour(
        np.empty(buses),
        np.empty(buses),
        np.empty(stores),
        np.empty((limited, 13)),
        np.empty(limited),
        np.empty(max(stores, limited)),
        np.empty(stores),
    )
    for n in range(count):
        key = _mixed(_mixed(np.uint64(seed)) + np.uint64(first + n))
        state, draw = _uniform(key)
        weather = min(int(draw * len(case.year_weight)), len(case.year_weight) - 1)
        step = np.searchsorted(case.load_chance.cumsum()[:-1], _uniform(state)[1])
        start, end = case.year_starts[weather], case.year_starts[weather + 1]
        _draw_margins(case, key, case.load_scale[step], start, end, margin_mw)
        # No store gets energy for nothing: a year that ends lower than it began is run again from
        # there. If it sinks further it is run from empty, and then from where that ends.
        opening[:] = case.store_mwh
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
    """Supply less load. Each unit's spells are exponential, and start from its steady state."""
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
                whole = draw * rate < case.outage_rate[unit]
                lost_mw = case.p_max_mw[unit] if whole else case.derated_mw[unit]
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
    buses = len(now.need_mw)
    for day in range(0, end - start, 24):
        # Most days are safe even if every bus has its worst hour at once.
        full = True
        for store in range(len(case.store_at)):
            full &= now.charge_mwh[store] >= case.store_mwh[store] - TIE_MW
        if full:
            for bus in range(buses):
                worst, hours = 0.0 if buses == 1 else np.inf, margin_mw[bus, day : day + 24]
                for hour in range(24):
                    worst = min(worst, hours[hour])
                now.spare_mw[bus], now.need_mw[bus] = max(worst, 0.0), max(-worst, 0.0)
            if _share_out(grid, case.arc_mw, now.spare_mw, now.need_mw) <= TIE_MW:
                continue
        for hour in range(day, day + 24):
            for bus in range(buses):
                margin = margin_mw[bus, hour]
                now.spare_mw[bus], now.need_mw[bus] = max(margin, 0.0), max(-margin, 0.0)
            for unit in range(len(now.free_mw)):
                now.free_mw[unit] = margin_mw[buses + unit, hour]
            short = _share_out(grid, case.arc_mw, now.spare_mw, now.need_mw)
            if len(now.rank):
                short = _use_reserves(case, grid, now, start + hour, short)
            if short > TIE_MW:
                short_mw[hour] = short
                for bus in range(buses):
                    lost[0, bus] += now.need_mw[bus] > TIE_MW / buses
                    lost[1, bus] += now.need_mw[bus]


@inner
def _share_out(grid: _Grid, rating_mw: Floats, spare_mw: Floats, need_mw: Floats) -> float:
    """Send what is spare to the buses in need, pro rata where lines allow. Gives what is short."""
    need = spare = 0.0
    for bus in range(len(need_mw)):
        need, spare = need + need_mw[bus], spare + spare_mw[bus]
    for arc in range(len(rating_mw)):
        grid.room_mw[arc] = rating_mw[arc]
    if need == 0 or spare == 0:
        return need
    for part in (spare / need, 1.0):
        for bus in range(len(need_mw) if part <= 1 else 0):
            if need_mw[bus] > 0:
                got = _carry(grid, bus, part * need_mw[bus], spare_mw, True)
                need_mw[bus] -= got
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
            step = min(step, grid.room_mw[grid.arc_back[arc] if inward else arc])
            at = grid.arc_to[grid.arc_back[arc]]
        at = found
        while at != bus:
            arc = grid.came_by[at]
            grid.room_mw[arc] += step if inward else -step
            grid.room_mw[grid.arc_back[arc]] -= step if inward else -step
            at = grid.arc_to[grid.arc_back[arc]]
        others_mw[found] -= step
        left -= step
    return amount_mw - left


@inner
def _nearest(grid: _Grid, bus: int, others_mw: Floats, inward: bool) -> int:
    """The first bus with an amount that a breadth-first search over lines with room finds."""
    grid.came_by[:] = -1
    grid.queue[0], head, tail = bus, 0, 1
    while head < tail:
        at, head = grid.queue[head], head + 1
        for arc in range(grid.first_arc[at], grid.first_arc[at + 1]):
            to, room = grid.arc_to[arc], grid.room_mw[grid.arc_back[arc] if inward else arc]
            if to != bus and grid.came_by[to] < 0 and room > 0:
                grid.came_by[to] = arc
                if others_mw[to] > 0:
                    return int(to)
                grid.queue[tail], tail = to, tail + 1
    return -1


@inner
def _use_reserves(case: Case, grid: _Grid, now: _Hour, hour: int, short: float) -> float:
    """Water that is ahead of its budget, then stores, then any water; and stores refill."""
    stores = len(case.store_at)
    now.used_mw[:] = 0.0
    if short > TIE_MW and stores:
        short -= _release(case, grid, now, hour, short, True)
        for store in range(stores):
            now.rank[store] = now.charge_mwh[store] / case.store_mw[store]
        while short > TIE_MW:
            store = _take_greatest(now.rank, stores)
            if store < 0:
                break
            efficiency = case.discharge_efficiency[store]
            most = min(case.store_mw[store], now.charge_mwh[store] * efficiency, short)
            now.used_mw[store] = _carry(grid, case.store_at[store], most, now.need_mw, False)
            now.charge_mwh[store] -= now.used_mw[store] / efficiency
            short -= now.used_mw[store]
    if short > TIE_MW:
        short -= _release(case, grid, now, hour, short, False)
    idle = True
    for store in range(stores):
        idle &= now.used_mw[store] == 0
        room = case.store_mwh[store] - now.charge_mwh[store]
        fill = now.charge_mwh[store] / case.store_mw[store]
        now.rank[store] = 1 / (1 + fill) if room > 0 and now.used_mw[store] == 0 else 0.0
    for _ in range(stores):
        store = _take_greatest(now.rank, stores)
        if store < 0:
            break
        efficiency = case.charge_efficiency[store]
        room = (case.store_mwh[store] - now.charge_mwh[store]) / efficiency
        most = min(case.store_mw[store], room)
        now.used_mw[store] = -_carry(grid, case.store_at[store], most, now.spare_mw, True)
        now.charge_mwh[store] -= now.used_mw[store] * efficiency
    for store in range(stores if idle and short <= TIE_MW and len(now.free_mw) else 0):
        efficiency, bus = case.charge_efficiency[store], case.store_at[store]
        room = (case.store_mwh[store] - now.charge_mwh[store]) / efficiency
        now.need_mw[bus] = most = min(case.store_mw[store] + now.used_mw[store], room)
        if most > TIE_MW:
            now.charge_mwh[store] += efficiency * _release(case, grid, now, hour, most, True)
        now.need_mw[bus] = 0.0
    return short


@inner
def _release(
    case: Case, grid: _Grid, now: _Hour, hour: int, wanted_mw: float, on_budget: bool
) -> float:
    """Run the units that are short of energy, the one with most hours left first."""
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
        sent = _carry(grid, case.limited_at[unit], max(most, 0.0), now.need_mw, False)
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
