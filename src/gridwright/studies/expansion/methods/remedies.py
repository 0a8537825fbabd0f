"""What could change in an expansion. To learn where, it is solved with dear plants on offer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from gridwright.settings import merged
from gridwright.studies.common.remedies.levers import (
    EASE,
    Change,
    Lever,
    cells,
    choice,
    set_row,
    setting,
)
from gridwright.studies.common.remedies.network import less_everywhere, ratings, shedding
from gridwright.studies.common.remedies.trials import Trials
from gridwright.studies.common.result import Result
from gridwright.studies.expansion.inputs.futures import futures, in_future
from gridwright.studies.expansion.inputs.hours import PLANTS, YEAR_H
from gridwright.studies.expansion.inputs.paths import paths_of
from gridwright.studies.expansion.inputs.plants import unit_size_mw
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.generators import energy_price
from gridwright.tables.schema import Tables

LOWEST_NADIR = 0.94  # of the nominal frequency: 47 Hz of 50, below which plants trip themselves
MOST_LOADING = 3.0
MORE_CIRCUITS = 4
DEAR = 300  # times the dearest candidate: the price at which help is a last resort
LEAST_SHARE = 0.002  # of the load or of a rating: the least allowance that is worth a trial
NOTHING = 1e-5  # of the peak
NEGOTIABLE = (
    *("budget", "max_mw_per_year", "max_gj_per_day", "max_gj_per_year"),
    *("min_loading", "min_up_h", "min_down_h", "ramp_mw_per_h"),
)
"""The columns that a contract or a retrofit can change, which are offered beside new plant."""


def haste(trials: Trials[ExpansionSettings]) -> Change:
    """Only the cheapest plan is wanted."""
    return {"front_points": 1, "regret": False, "break_even": False}


def limits(trials: Trials[ExpansionSettings]) -> Iterator[Lever]:
    """Ratings, the settings, and the limits of plants and candidates."""
    tables, settings, most = trials.basis.tables, trials.settings, _most_mw(trials)
    yield from ratings(trials, float(np.ceil(most / min(settings.max_loading, 1))))
    yield from setting(settings, "max_loading", max(settings.max_loading, 1.0), "rating")
    yield from setting(settings, "reserve_margin", 0.0, "reserve", step=0.05)
    yield from setting(settings, "spinning_reserve", 0.0, "spinning_reserve")
    yield from setting(settings, "spinning_reserve_mw", 0.0, "spinning_reserve", "MW")
    yield from setting(settings, "inverter_share_max", 1.0, "inverter_share")
    yield from setting(settings, "lolp_max", 1.0, "lolp", step=settings.lolp_max)
    most_t = 2.0 * YEAR_H * most * trials.tables["horizon"].years.sum()
    yield from setting(settings, "co2_cap_t", (settings.co2_cap_t or 0) + most_t, "co2_cap", "t")
    yield from choice(settings, "ac_check", False)
    yield from _security(settings)
    yield from _commitment(tables)
    yield from _supply(trials)
    units, lines = tables["generators"], tables["candidate_branches"]
    least_mw = units.p_min_mw.clip(upper=0)
    yield from cells(units, "generators", "p_min_mw", least_mw, "generator", "p_min", "MW")
    more = lines.max_circuits + MORE_CIRCUITS
    yield from cells(lines, "candidate_branches", "max_circuits", more, "branch", integer=True)
    if _is_coarse(trials):
        yield from choice(settings, "resolution", "hours")


def _security(settings: ExpansionSettings) -> Iterator[Lever]:
    nadir_hz, rocof = settings.nadir_min_hz, settings.rocof_max_hz_per_s
    lowest_hz = min(LOWEST_NADIR * settings.frequency_hz, nadir_hz or 0)
    step_hz = EASE * (settings.frequency_hz - (nadir_hz or 0))
    yield from setting(settings, "nadir_min_hz", lowest_hz, "nadir", "Hz", step=step_hz)
    yield from setting(settings, "rocof_max_hz_per_s", 10 * (rocof or 0), "rocof", "Hz/s")
    yield from choice(settings, "reserve_largest_unit", False)
    if settings.line_outages:
        yield from setting(settings, "emergency_loading", MOST_LOADING, "line_outage")
        yield from choice(settings, "line_outages", False)


def _commitment(tables: Tables) -> Iterator[Lever]:
    """More flexible units."""
    for name in PLANTS if len(tables["hourly"]) else ():
        rows = tables[name]
        yield from cells(rows, name, "min_loading", 0.0, "generator", "min_loading")
        for column in ("min_up_h", "min_down_h"):
            least_h = rows[column].clip(upper=1)
            yield from cells(
                rows, name, column, least_h, "generator", column[:-2], "h", integer=True
            )
        fastest = np.fmax(unit_size_mw(rows), rows.ramp_mw_per_h)
        yield from cells(rows, name, "ramp_mw_per_h", fastest, "generator", "ramp", "MW/h")


def _supply(trials: Trials[ExpansionSettings]) -> Iterator[Lever]:
    """Budgets, build limits and quotas. A path by year moves as one, by as much in every year."""
    tables, most_mw, currency = trials.basis.tables, _most_mw(trials), trials.settings.currency
    plants, storage = tables["candidate_generators"], tables["candidate_storage"]
    lines = tables["candidate_branches"]
    per_mw = storage.cost_per_mw + storage.capital_per_mwh * storage.duration_h.fillna(
        storage.duration_max_h
    )
    everything = plants.cost_per_mw @ plants.p_max_mw + per_mw @ storage.p_max_mw
    everything += lines.cost @ lines.max_circuits + tables["candidate_dc_lines"].cost.sum()
    everything *= max([1.0, *tables["cost_paths"].capital_scale])
    periods = tables["periods"]
    yield from cells(
        periods,
        "periods",
        "budget",
        periods.budget.clip(lower=everything),
        "period",
        "budget",
        currency,
    )
    heat_rate = max([0.0, *(x for name in PLANTS for x in tables[name].heat_rate_gj_per_mwh)])
    most_gj = 2 * most_mw * heat_rate
    for table, column, place, limit, unit, more in (
        (
            "build_limits",
            "max_mw_per_year",
            "technology",
            "build_limit",
            "MW",
            plants.p_max_mw.sum() + storage.p_max_mw.sum(),
        ),
        ("fuels", "max_gj_per_day", "fuel", "daily_quota", "GJ", 24 * most_gj),
        ("fuels", "max_gj_per_year", "fuel", "yearly_quota", "GJ", YEAR_H * most_gj),
    ):
        for path in paths_of(tables[table]):
            rows = path[path[column].notna()]
            if len(rows):
                start, where = float(rows[column].min()), f"{place} {rows.iloc[0, 0]}"
                change = partial(_raised_path, table, rows, column)
                yield Lever(
                    column, where, unit, start, start + more, change, limit=limit, step=EASE * start
                )


def _raised_path(table: str, rows: pd.DataFrame, column: str, least: float) -> Change:
    changes = (
        set_row(table, name if np.isnan(year) else f"{name}/{year:.0f}", **{column: amount})
        for name, year, amount in zip(
            rows.iloc[:, 0], rows.year, rows[column] + least - rows[column].min(), strict=True
        )
    )
    return reduce(merged, changes, {})


def additions(trials: Trials[ExpansionSettings], result: Result) -> Iterator[list[Lever]]:
    """Firm plants that may be built, or less load, where and when the least of it is needed.

    A renewable share is a policy, as settings are, so it is always offered beside them.
    """
    if _is_coarse(trials) and trials.run({"solve": {"resolution": "hours"}}):
        return  # the blocks are at fault, and the system lacks nothing
    yield list(
        cells(trials.basis.tables["periods"], "periods", "renewable_share_min", 0.0, "period")
    )
    yield from _allowances(trials.settings, result)
    offered, buses = trials.basis.tables["candidate_generators"], trials.tables["buses"]
    loads, most = trials.tables["loads"], _most_mw(trials)
    loads = loads[loads.bus.isin(buses.bus[buses.in_service])]
    running = float(energy_price(trials.tables).max(initial=0.0))
    price = max([0.0, *offered.cost_per_mw])

    def plant(bus: str, year: int | None, mw: float) -> Change:
        row = {"bus": bus, "p_max_mw": mw, "cost_per_mw": price, "cost_per_mwh": running}
        name, row = f"+{mw:g} MW at {bus}", row | ({"earliest_year": year} if year else {})
        return set_row("candidate_generators", name + f" in {year}" * bool(year), **row)

    dear = {
        "cost_per_mw": DEAR * max(price, 1e6 * trials.settings.dollar),
        "cost_per_mwh": running,
        "unit_mw": 0.0,
    }
    highest = _highest(trials).loc[loads.index]
    needs = _least_help(trials, highest.groupby("bus", sort=False).load_p_mw.max(), dear)
    yield [
        Lever("capacity", f"bus {bus}", "MW", 0, most, partial(plant, bus, year), year, mw)
        for bus, year, mw in needs
    ]
    totals = loads.groupby("year").load_p_mw.sum()
    yield from less_everywhere(trials, totals.max(), "MW", int(totals.idxmax()) or None)
    shed = {year: shedding(trials, loads[loads.year == (year or 0)], year) for _, year, _ in needs}
    lost = 1 + trials.settings.loss_allowance
    yield [
        replace(shed[year][bus], guess=mw / lost) for bus, year, mw in needs if bus in shed[year]
    ]


def _least_help(
    trials: Trials[ExpansionSettings], peak_mw: pd.Series, terms: dict[str, float]
) -> list[tuple[str, Any, float]]:
    """The bus, year and MW of each plant that is built, when each bus may supply all its own."""
    settings, year = trials.settings, int(trials.tables["horizon"].year.iloc[0]) or None
    reserve = max(settings.reserve_margin, settings.spinning_reserve)
    most_mw = peak_mw[peak_mw > 0] * (1 + settings.loss_allowance) * (1 + reserve)
    most_mw += settings.spinning_reserve_mw
    names = {f"help at {bus}": bus for bus in most_mw.index}
    offers = (
        set_row("candidate_generators", f"+{name}", bus=bus, p_max_mw=1.01 * most_mw[bus], **terms)
        for name, bus in names.items()
    )
    change: Change = {"solve": {"ac_check": False}}
    change = reduce(merged, offers, change)
    units = trials.basis.tables["generators"]
    must_run = units.generator[units.p_min_mw > 0]
    # A second fault, such as more that must run than the load takes, would hide the first.
    eased = reduce(merged, (set_row("generators", name, p_min_mw=0.0) for name in must_run), change)
    run = trials.run(change) or (trials.run(eased) if len(must_run) else None)
    if run is None:
        return []
    built = run.audit.plan["new_plants"]
    built = built[built.generator.isin(names) & (built.capacity_mw > NOTHING * peak_mw.sum())]
    most = built.groupby(["generator", "year"], dropna=False).capacity_mw.max()
    return [
        (names[name], year if pd.isna(when) else int(when), float(mw))
        for (name, when), mw in most.sort_values(ascending=False, kind="stable").items()
    ]


def _most_mw(trials: Trials[ExpansionSettings]) -> float:
    settings, peak_mw = trials.settings, _highest(trials).groupby("year").load_p_mw.sum().max()
    more = max(settings.reserve_margin, settings.spinning_reserve) + settings.loss_allowance
    return float(f"{1.2 * peak_mw * (1 + more) + settings.spinning_reserve_mw:.3g}")


def _highest(trials: Trials[ExpansionSettings]) -> pd.DataFrame:
    """The loads of the future that has the most."""
    each = (in_future(trials.tables, f)["loads"] for f in futures(trials.tables, trials.settings))
    return max(each, key=lambda loads: loads.load_p_mw.sum())


def _allowances(settings: ExpansionSettings, result: Result) -> Iterator[list[Lever]]:
    """A plan is sized by DC flow, and may pass by AC if it leaves more for losses or on lines."""
    broken = result.limits[~result.limits.holds]
    if not settings.ac_check or "loss_mw" not in result.plan.get("summary", ()):
        return
    peaks = result.plan["summary"]
    lost = max((peaks.loss_mw / peaks.load_mw).max() - settings.loss_allowance, LEAST_SHARE)
    over = max(settings.max_loading * (1 - 1 / max(peaks.loading_max.max(), 1)), LEAST_SHARE)
    levers = {
        "supply": list(setting(settings, "loss_allowance", 0.5, guess=lost)),
        "rating": list(setting(settings, "max_loading", settings.max_loading / 2, guess=over)),
    }
    yield [lever for limit in broken.limit.unique() for lever in levers.get(limit, ())]


def _is_coarse(trials: Trials[ExpansionSettings]) -> bool:
    return trials.settings.resolution == "blocks" and "hours" in trials.tables
