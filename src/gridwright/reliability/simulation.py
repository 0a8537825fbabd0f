"""Sequential Monte Carlo: independent years, each hour by hour.

A year's draws depend only on the seed, its number and each unit's stream, and years are added up in
one order. So the figures are the same on any number of threads.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gridwright.arrays import Floats
from gridwright.reliability.chronology import FIGURES, LENGTHS, Case, simulate_years
from gridwright.reliability.system import Risk, System, daily_peaks

BATCH = 100  # years in one call of the kernel
ROUND = 16  # the most batches whose results are held at once
LEAST_YEARS = 400
LEAST_LOSSES = 50  # years with a loss, below which a standard error is itself too uncertain
UNSEEN = 3 * 24 / 8760  # a run may well miss three events, here taken to last a day each
EFFORT = 400_000  # the most years, times their `work`, if none are asked for


def work(buses: int, energy_limited: int) -> int:
    """About what a year costs. With storage or reservoirs, hardly an hour can be passed over."""
    return buses * (1 + 10 * energy_limited)


def known_to(precision: float) -> Callable[[Risk], bool]:
    """The rule to stop when the standard error of `eens_mwh` is this share of it."""
    return lambda risk: risk.standard_error["eens_mwh"] <= precision * risk.figures["eens_mwh"]


def simulate(
    system: System,
    seed: int,
    years: int | None = None,
    enough: Callable[[Risk], bool] | None = None,
    threads: int = 1,
    most_years: int | None = None,
) -> Risk:
    """So many `years`; or until `enough`, by default until `eens_mwh` is known to 5%.

    Without `most_years`, that is asked only once enough years have had a loss.
    """
    case, enough = _as_arrays(_whole_year(system)), enough or known_to(0.05)
    certain = not len(case.row) and len(case.year_weight) == len(case.load_scale) == 1
    size = work(len(case.load_mw), len(case.limited_at) + len(case.storage_at))
    most = years or (1 if certain else most_years or max(EFFORT // size, LEAST_YEARS))
    tally = _Tally(system, case, certain)

    def batch(first: int) -> tuple[Floats, ...]:
        return simulate_years(case, seed % 2**63, first, min(BATCH, most - first))

    with ThreadPoolExecutor(threads) as pool:
        while tally.years < most:
            more = ROUND * BATCH if years else min(max(tally.years, LEAST_YEARS), ROUND * BATCH)
            for part in pool.map(batch, range(tally.years, min(tally.years + more, most), BATCH)):
                tally.add(*part)
            if not years and (most_years or tally.losses >= LEAST_LOSSES) and enough(tally.risk()):
                break
    return tally.risk()


def simulate_against(system: System, seed: int, limit: float, precision: float = 0.02) -> Risk:
    """Until `lolp` is clearly on one side of a limit, or is known to a share of that limit."""

    def enough(risk: Risk) -> bool:
        lolp, error = risk.figures["lolp"], risk.standard_error["lolp"]
        is_clear = highest_lolp(risk, 6) < limit or lolp - 6 * error > limit
        return is_clear or highest_lolp(risk, 1) - lolp <= precision * limit

    most_years = BATCH * int(np.clip(30 * UNSEEN / limit / BATCH, 60, 1000))
    return simulate(system, seed, None, enough, most_years=most_years)


def highest_lolp(risk: Risk, errors: float) -> float:
    """`lolp` with so many standard errors added, and with losses too rare to have been seen."""
    if risk.years is None or risk.years == 1:
        return risk.figures["lolp"]
    return risk.figures["lolp"] + errors * risk.standard_error["lolp"] + UNSEEN / risk.years


class _Tally:
    """Running sums, whose size does not grow with the years."""

    def __init__(self, system: System, case: Case, certain: bool) -> None:
        self.system, self.certain = system, certain
        self.years = self.losses = 0
        self.sums, self.by_bus = np.zeros((2, len(FIGURES))), np.zeros((4, len(case.load_mw)))
        self.by_hour, self.events = np.zeros(case.load_mw.shape[1]), np.zeros((5, LENGTHS))

    def add(self, *part: Floats) -> None:
        figures, by_hour, by_bus, events = part
        self.years += len(figures)
        self.losses += int(np.count_nonzero(figures[:, 0]))
        self.sums += figures.sum(axis=0), (figures**2).sum(axis=0)
        self.by_hour += by_hour
        self.by_bus += by_bus
        self.events[:4] += events[:4]
        self.events[4] = np.maximum(self.events[4], events[4])

    def risk(self) -> Risk:
        system, year_h = self.system, float(self.system.weight.sum())
        figures, errors = (
            dict(zip(FIGURES, map(float, row), strict=True)) for row in self._mean(*self.sums)
        )
        for values in (figures, errors):
            values["lolp"] = values["lole_h"] / year_h
        chance = self.by_hour.reshape(-1, len(system.weight)).mean(axis=0)
        means, spreads = self._mean(self.by_bus[:2], self.by_bus[2:])
        by_bus = {"lole_h": means[0], "lole_h_error": spreads[0]}
        by_bus |= {"eens_mwh": means[1], "eens_mwh_error": spreads[1]}
        seen = np.flatnonzero(self.events[0])
        count, hours, energy, depth, deepest = self.events[:, seen]
        events = {
            "from_h": 2**seen // 2 + 1,
            "events_per_year": count / self.years,
            "mean_h": hours / count,
            "mean_mwh": energy / count,
            "mean_depth_mw": depth / count,
            "deepest_mw": deepest,
        }
        chance *= (len(system.year_starts) - 1) / self.years
        return Risk(figures, chance, errors, self.years, by_bus, events)

    def _mean(self, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """The mean and its standard error."""
        mean = total / self.years
        if self.certain or self.years == 1:
            return mean, np.full_like(mean, 0.0 if self.certain else np.nan)
        return mean, np.sqrt(np.maximum(squares / self.years - mean**2, 0) / (self.years - 1))


def _whole_year(system: System) -> System:
    """A few days are repeated, so that storage and repairs still move by the clock."""
    times = round(float(system.weight[0]))
    if times <= 1:
        return system
    return replace(
        system,
        load_mw=np.tile(system.load_mw, times),
        weight=np.tile(system.weight / times, times),
        month=np.tile(system.month, times),
        year_starts=system.year_starts * times,
        units=replace(system.units, share=np.tile(system.units.share, times)),
    )


def _as_arrays(system: System) -> Case:
    units, storage, lines = system.units, system.storage, system.lines
    buses, hours = system.load_mw.shape
    is_limited, fails = units.energy_limited, units.fails
    limited, failing = units[is_limited], units[fails]
    row = np.where(is_limited, buses + is_limited.cumsum() - 1, units.at)
    supply_mw = np.zeros((buses + len(limited), hours))
    for unit in range(len(units)):
        supply_mw[row[unit]] += units.p_max_mw[unit] * units.share[unit]
    mean_mw = limited.p_max_mw[:, None] * np.c_[limited.monthly_factor, limited.yearly_factor]
    spans, hours_left = [], np.zeros((2, hours))
    for start, end in pairwise(system.year_starts):
        month = system.month[start:end]
        spans.append(np.r_[np.bincount(month, minlength=12), end - start])
        hours_left[1, start:end] = np.arange(end - start)[::-1]
        for number in range(12):
            hours_left[0, start:end][month == number] = np.arange(spans[-1][number])[::-1]
    tail, head = np.r_[lines.start, lines.end], np.r_[lines.end, lines.start]
    arcs = np.argsort(tail, kind="stable")
    load_scale, load_chance = system.load_steps()
    case = Case(
        supply_mw=supply_mw,
        load_mw=system.load_mw,
        month=system.month,
        hours_left=hours_left,
        year_starts=system.year_starts,
        year_weight=system.weight[system.year_starts[:-1]] * len(spans),
        load_scale=load_scale,
        load_chance=load_chance,
        peak_hour=daily_peaks(system.net_load_mw()),
        row=row[fails],
        stream=failing.stream,
        share=failing.share,
        p_max_mw=failing.p_max_mw,
        derated_mw=failing.derated_mw,
        outage_rate=failing.outage_rate,
        derated_rate=failing.derated_rate,
        mttr_h=failing.mttr_h,
        limited_at=limited.at,
        limited_mw=limited.p_max_mw,
        mean_mw=mean_mw,
        budget_mwh=mean_mw * np.array(spans)[:, None],
        storage_at=storage.at,
        storage_mw=storage.p_max_mw,
        storage_mwh=storage.energy_mwh,
        charge_efficiency=storage.charge_efficiency,
        discharge_efficiency=storage.discharge_efficiency,
        first_arc=np.searchsorted(tail[arcs], np.arange(buses + 1)),
        arc_to=head[arcs],
        arc_back=np.argsort(arcs)[(arcs + len(lines)) % max(len(arcs), 1)],
        arc_mw=lines.ratings_mw.ravel()[arcs],
    )
    # One layout and type for each array, so that the kernel is compiled once.
    return Case._make(
        np.array(a, np.intp if a.dtype.kind == "i" else float, order="C") for a in case
    )
