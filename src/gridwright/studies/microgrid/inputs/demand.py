"""A seeded hourly load, made from monthly bills or from counts of customers."""

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.errors import Faults
from gridwright.language import Notice, notice
from gridwright.studies.microgrid.inputs.bills import (
    DAYS_IN_MONTH,
    hours_of_day,
    is_made,
    month_numbers,
)
from gridwright.studies.microgrid.inputs.profiles import YEAR_H, steps_of
from gridwright.studies.microgrid.inputs.tables import LOAD
from gridwright.studies.microgrid.inputs.units import project_year
from gridwright.tables.checks import conform
from gridwright.tables.schema import Tables

# A household's day in each tier of access, from hour 0, in percent of its peak, and its energy in
# a year. The figures are OnSSET's (Sahlberg and others, 2020): generic, and not measured on site.
TIER_SHAPES = {
    1: [0] * 4 + [10, 25] + [30] * 10 + [35, 50, 80, 100, 87.5, 62.5, 35, 10],
    2: [10] * 4 + [19, 34] + [40] * 10 + [45, 55, 80, 100, 87.5, 62.5, 37.5, 17.5],
    3: [15] * 4 + [21.5, 39] + [50] * 10 + [55, 60, 80, 100, 87.5, 62.5, 40, 22.5],
    4: [20] * 4 + [30, 45] + [50] * 10 + [55, 60, 80, 100, 87.5, 62.5, 40, 25],
    5: [25] * 4 + [32.5, 45] + [50] * 10 + [55, 60, 80, 100, 87.5, 62.5, 40, 27.5],
}
TIER_KWH_PER_YEAR = {1: 38.7, 2: 219.0, 3: 803.0, 4: 2117.0, 5: 3000.0}
HOUSEHOLD_TIER = 3
ISLAND_TIER = 5  # the flattest shape stands for a whole island's mix of customers

# The days' variation is assumed: standard deviations of the load's logarithm.
DAILY_SPREAD = 0.06
HOURLY_SPREAD = 0.05
DAILY_PERSISTENCE = 0.6  # the correlation of one day with the next

HOUR = np.arange(24)
IS_DAYTIME = (HOUR >= 7) & (HOUR < 17)
MONTH_OF_DAY = np.arange(1, 13).repeat(DAYS_IN_MONTH)
LATER = "load_kw_from_year_"
STEEPEST = 1e4  # an exponent that leaves nothing but the peak


def with_made_load(tables: Tables, faults: Faults) -> Tables:
    """With year 1's load in `load`, which has a further column for each year that adds some."""
    if not is_made(tables):
        return tables
    if tables["load"].empty:
        nothing = pd.DataFrame({"hour": np.arange(YEAR_H), "load_kw": 0.0})
        tables = tables.replace(load=conform(nothing, LOAD, "load", faults))
    first_years = project_year(tables, "customers", "year", faults)
    tables = tables.replace(customers=tables["customers"].assign(year=first_years))
    planned = _hours(tables["site"].planned_hours.iloc[0])
    dark = [not (_day_shape(group) * planned).any() for group in tables["customers"].itertuples()]
    message = "these customers draw nothing within the site's planned_hours"
    tables.refuse(faults, "customers", np.array(dark, dtype=bool), "hours", message)
    faults.raise_any()

    load = _with_added(tables["load"], _made_kw(tables))
    if not load.load_kw.any():
        faults.add(tables.origin("customers"), "no customer draws any load in year 1")
        faults.raise_any()
    return tables.replace(load=load)


def with_baseline_hours(tables: Tables, faults: Faults) -> Tables:
    """With a `baseline_load` that is the load within the site's `baseline_hours`, if it has any."""
    site, load = tables["site"], tables["load"]
    served = _hours(site.baseline_hours.iloc[0])
    if served.all():
        return tables
    is_served = pd.Series(served[_times(tables).dt.hour], _in_order(load).index)
    today = load.assign(**load.filter(like="load_kw").mul(is_served, axis=0))
    if not today.load_kw.any():
        message = "there is no load in these hours"
        tables.refuse(faults, "site", site.baseline_hours != "", "baseline_hours", message)
        faults.raise_any()
    return tables.replace(baseline_load=today)


def with_daytime(tables: Tables, daytime: float) -> Tables:
    """With the load made again, from shapes that are multiplied by this from 07:00 to 17:00."""
    change = _made_kw(tables, daytime) - _made_kw(tables)
    return tables.replace(load=_with_added(tables["load"], change))


def with_later_customers(steps: pd.DataFrame, load: pd.DataFrame) -> pd.DataFrame:
    """The steps, with the load's columns of customers that connect after year 1."""
    later = _in_order(load).filter(like=LATER)
    return steps.join(later.iloc[steps.row].set_axis(steps.index))


def connected_columns(steps: pd.DataFrame, year: float = np.inf) -> list[str]:
    """The columns of the steps that add up to the load in a year, before its growth."""
    later = (name for name in steps if name.startswith(LATER))
    return ["load_kw", *(name for name in later if int(name.removeprefix(LATER)) <= year)]


def _in_order(load: pd.DataFrame) -> pd.DataFrame:
    return load.sort_values(["time", "hour"])


def _times(tables: Tables) -> pd.Series:
    """When each row of `load` starts, in the order of time."""
    return steps_of(tables, sizing=False).time.set_axis(_in_order(tables["load"]).index)


def _with_added(load: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    return load.assign(
        **{name: (load.get(name, 0.0) + added[name]).clip(lower=0) for name in added}
    )


def _made_kw(tables: Tables, daytime: float = 1.0) -> pd.DataFrame:
    """What is made for each row of `load`: `load_kw` from year 1, and a column for each later."""
    site = tables["site"].iloc[0]
    variation = _variation(np.random.default_rng(int(site.load_seed)))
    planned = _hours(site.planned_hours)
    tilt = np.where(IS_DAYTIME, daytime, 1.0)
    by_year = {1: np.zeros_like(variation)}
    if len(tables["sales"]):
        shape = variation * tilt * TIER_SHAPES[ISLAND_TIER]
        by_year[1] += planned * _from_sales(tables["sales"], shape, _hours(site.service_hours))

    time = _times(tables)
    if (time.max() - time.min()).days < DAYS_IN_MONTH.min():
        variation = np.ones_like(variation)  # a few given days stand for all, so they are mean days
    for group in tables["customers"].itertuples():
        shape = variation * tilt * planned * _day_shape(group)
        month_kwh = group.count * _kwh_per_month(group) * 12 * DAYS_IN_MONTH / 365
        scale = month_kwh / np.bincount(MONTH_OF_DAY - 1, shape.sum(axis=1))
        year = int(group.year)
        by_year[year] = by_year.get(year, 0.0) + shape * scale[MONTH_OF_DAY - 1, None]

    # 29 February takes the load of the day before it.
    day = time.dt.day_of_year - 1 - (time.dt.is_leap_year & (time.dt.day_of_year >= 60))
    columns = {
        "load_kw" if year == 1 else f"{LATER}{year}": by_year[year][day, time.dt.hour]
        for year in sorted(by_year)
    }
    return pd.DataFrame(columns, time.index)


def made_load_notices(tables: Tables) -> list[Notice]:
    """That the load is made, and what had to be assumed for it."""
    if not is_made(tables):
        return []
    sales, customers, site = tables["sales"], tables["customers"], tables["site"].iloc[0]
    notices = [notice("tender.load_from_sales" if len(sales) else "tender.load_from_customers")]
    if len(sales) and (without := int(sales.peak_kw.isna().sum())):
        notices.append(notice("tender.peaks_assumed", count=without))
    if added_h := int((_hours(site.planned_hours) & ~_hours(site.service_hours)).sum()):
        notices.append(notice("tender.hours_added", hours=added_h))
        if tables["baseline_load"].empty:
            notices.append(notice("tender.baseline_serves_more"))
    if (customers.kwh_per_month.isna() & customers.tier.isna()).any():
        kwh = round(TIER_KWH_PER_YEAR[HOUSEHOLD_TIER] / 12)
        notices.append(notice("tender.household_assumed", kwh=kwh))
    return notices


def _hours(text: str) -> Flags:
    """Of a cell that has passed the checks."""
    return np.asarray(hours_of_day(text))


def _variation(rng: np.random.Generator) -> Floats:
    """(day, hour). A log-normal factor for each day, which persists, times one for each hour."""
    daily = rng.standard_normal(365)
    for day in range(1, 365):
        fresh = np.sqrt(1 - DAILY_PERSISTENCE**2) * daily[day]
        daily[day] = DAILY_PERSISTENCE * daily[day - 1] + fresh
    hourly = rng.standard_normal((365, 24))
    return np.asarray(np.exp(DAILY_SPREAD * daily[:, None] + HOURLY_SPREAD * hourly))


def _from_sales(sales: pd.DataFrame, shape: Floats, served: Flags) -> Floats:
    """(day, hour). In the hours that are `served`, each month has its bill's energy and peak.

    load = peak × (shape / the shape's peak) ^ exponent

    The month's exponent gives its energy. The other hours take the shape as it is, with an exponent
    of 1. A month without a peak has the mean load factor of the others, or else that of the shape.
    """
    bills = sales.set_axis(month_numbers(sales)).sort_index()
    mean_kw = bills.energy_kwh / (DAYS_IN_MONTH * served.sum())
    load_factors = mean_kw / bills.peak_kw
    load_factors = load_factors.fillna(load_factors.mean())
    load_kw = np.zeros_like(shape)
    for month, load_factor in load_factors.items():
        days = month == MONTH_OF_DAY
        shares = shape[days] / shape[days][:, served].max()
        if not np.isnan(load_factor):
            shares[:, served] **= _exponent(shares[:, served], load_factor)
        load_kw[days] = shares * mean_kw[month] / shares[:, served].mean()
    return load_kw


def _exponent(shares: Floats, mean: float) -> float:
    """The power to which shares from 0 to 1 must be raised, to have this mean."""
    from scipy.optimize import brentq

    if mean >= 1:
        return 0.0
    return float(brentq(lambda exponent: np.mean(shares**exponent) - mean, 0.0, STEEPEST))


def _kwh_per_month(group: pd.Series) -> float:
    if np.isnan(group.kwh_per_month):
        return TIER_KWH_PER_YEAR[_tier(group)] / 12
    return float(group.kwh_per_month)


def _tier(group: pd.Series) -> int:
    if not np.isnan(group.tier):
        return int(group.tier)
    if not group.kwh_per_month > 0:
        return HOUSEHOLD_TIER
    ratios = np.array(list(TIER_KWH_PER_YEAR.values())) / (12 * group.kwh_per_month)
    return 1 + int(np.abs(np.log(ratios)).argmin())


def _day_shape(group: pd.Series) -> Floats:
    is_even = group.hours and np.isnan(group.tier)
    return _hours(group.hours) * (np.ones(24) if is_even else np.array(TIER_SHAPES[_tier(group)]))
