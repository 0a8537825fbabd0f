"""Planned outages, placed so that the reserve stays as level as it can."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridwright.arrays import Floats, Ints
from gridwright.reliability.system import System


def with_maintenance(system: System, weeks: Floats) -> tuple[System, Ints]:
    """Each unit is out once a year, from the week that leaves the most reserve; largest first.

    Also gives that week, from 1, as (year of weather, unit); 0 for a unit that is never out.
    """
    units, share = system.units, system.units.share.copy()
    first_week = np.zeros((len(system.year_starts) - 1, len(units)), dtype=np.intp)
    reserve_mw = units.p_max_mw @ share - system.load_mw.sum(axis=0)
    days = np.ceil(7 * weeks - 1e-9).astype(int)
    order = np.lexsort((units.stream, -days, -units.p_max_mw))
    for year, (start, end) in enumerate(pairwise(system.year_starts)):
        for unit in order[days[order] > 0]:
            given_mw = units.p_max_mw[unit] * share[unit]
            left_mw = (reserve_mw - given_mw)[start:end].reshape(-1, 24).min(axis=1)
            windows = sliding_window_view(left_mw, min(days[unit], len(left_mw)))[::7]
            week = np.lexsort((-windows.sum(axis=1).round(6), -windows.min(axis=1).round(6)))[0]
            out = slice(start + 168 * week, start + 168 * week + 24 * windows.shape[1])
            reserve_mw[out] -= given_mw[out]
            share[unit, out], first_week[year, unit] = 0.0, week + 1
    return replace(system, units=replace(units, share=share)), first_week
