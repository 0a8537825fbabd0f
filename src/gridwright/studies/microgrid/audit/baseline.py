"""Carrying on as today: what exists, with the gensets that growth needs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.studies.common.futures import Future
from gridwright.studies.microgrid.audit.gensets import output_limits
from gridwright.studies.microgrid.audit.life import Life
from gridwright.studies.microgrid.audit.operation import columns_of
from gridwright.studies.microgrid.audit.rules import Control
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.tables import RULES
from gridwright.studies.microgrid.inputs.years import Year, years_of

if TYPE_CHECKING:
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

LEAST_AHEAD_YEARS = 5
MOST_ADDED = 5


def baseline(island: Island, future: Future, settings: MicrogridSettings) -> Life:
    """Its life in one future, under the cheaper rule unless one is set.

    It serves today's load, if that is given apart, and is held to no limit on frequency.
    """
    island, settings = island.today, settings.without_frequency_limits()
    units = island.tables["units"]
    existing = units.assign(
        capacity=units.least,
        power_kw=units.converter_kw * units.least,
        position=units.index,
        year=0,
        at=island.at,
        future="",
    )[~units.added]
    has_storage = existing.capacity[existing.role == "storage"].any()
    rules = [settings.rule] if settings.rule else RULES[: 1 + has_storage]
    years = years_of(island, future)
    lives = [_kept_up(existing, years, settings, rule) for rule in rules]
    return min(lives, key=lambda life: life.net_present_cost)


def _kept_up(
    fleet: pd.DataFrame, years: list[Year], settings: MicrogridSettings, rule: str
) -> Life:
    """A genset is bought before a year that would fall short, and is sized for the next few."""
    ahead = max(LEAST_AHEAD_YEARS, math.ceil(len(years) / 4))
    while True:
        life = Life(fleet.reset_index(drop=True), years, settings, Control(rule))
        for year in life.passing():
            if fleet.added.sum() < MOST_ADDED and _falls_short(life, year):
                new = _new_genset(fleet, years[year.number - 1 :][:ahead], settings)
                if new is not None:
                    break
        else:
            return life
        fleet = pd.concat((fleet, new)).sort_values(["position", "year"], kind="stable")


def _falls_short(life: Life, year: Year) -> bool:
    """It breaks a limit, or its growth leaves more of the load unserved than in year 1."""
    first, now = life.shares[0], life.shares[-1]
    tolerance = life.settings.tolerance
    has_grown = (
        year.load_kw.sum() * year.weight_h > life.years[0].load_kw.sum() * life.years[0].weight_h
    )
    worse = has_grown and now["lpsp"] > first["lpsp"] + tolerance
    return max(now.values()) > life.settings.lpsp_max + tolerance or worse


def _new_genset(
    fleet: pd.DataFrame, years: list[Year], settings: MicrogridSettings
) -> pd.DataFrame | None:
    """Of the kind on offer that is cheapest to run, or else of such a kind that exists."""
    island = years[0].island
    kinds = island.tables["units"].iloc[island.gensets]
    least, most = output_limits(columns_of(fleet[fleet.role == "genset"]))
    most = most * (least <= most)
    peak = max(year.load_kw.max() for year in years)
    size = (1 + settings.reserve_load) * peak - most.sum()
    if settings.reserve_largest_set:
        size = max(size, peak - most.sum() + most.max(initial=0.0))
    if kinds.empty or size <= 1e-6 * peak:
        return None
    litres = kinds.no_load_l_per_kw + kinds.fuel_l_per_kwh + kinds.curve_l_per_kw
    running = kinds.fuel_price_per_l * litres + kinds.om_per_kwh + kinds.running_cost_per_kw
    order = np.lexsort((kinds.precedence, kinds.capital, running, ~kinds.priced, ~kinds.added))
    kind = kinds.iloc[order[:1]]
    size, multiple = max(size, kind.p_min_kw.iloc[0]), kind.multiple.iloc[0]
    return kind.assign(
        capacity=multiple * math.ceil(size / multiple - 1e-9) if multiple else size,
        position=kind.index,
        year=years[0].number - 1,
        at=island.main_bus,
        added=True,
        may_stop=True,
        p_max_kw=np.inf,
        future="",
        **dict.fromkeys(("power_kw", "age_years", "hours_run"), 0.0),
    )
