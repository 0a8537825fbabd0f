"""A scenario's periods: their loads, interest and exchange rates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults, bad_input
from gridwright.studies.common.futures import LEVELS
from gridwright.studies.common.loads import grow_buses
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.expansion.inputs.hours import NEED_HOURS, with_hours
from gridwright.studies.expansion.inputs.weather import with_weather_shapes
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

_AMOUNTS = ["load_p_mw", "load_q_mvar"]
_EVENTS = ("retirement_year", "committed_year")
_RATES = {"interest_rate": ("interest_percent", 0.01), "idr_per_usd": ("idr_per_usd", 1.0)}


def project(tables: Tables, outlook: Outlook) -> Tables:
    """Tables with `horizon`, `loads` for each period and bus, and at least one block.

    Without periods the horizon is one moment, of no length. With them, a scenario's year ends it.
    Where the forecast sets the loads, `low_loads` and its like have them at each of its levels.
    """
    periods = tables["periods"].sort_values("year")
    if len(periods):
        horizon = _split(_horizon(tables, periods, outlook), tables)
    else:
        moment = {"year": outlook.year or 0, "years": 0, "growth": 1.0, "idr_per_usd": np.nan}
        zeros = dict.fromkeys(("interest_rate", "inflation", "renewable_share_min"), 0.0)
        horizon = pd.DataFrame([moment | zeros | {"discounted": False}])
        horizon["load_year"] = horizon.year
    loads = {"loads": _loads(tables, outlook, horizon)}
    if horizon.growth.isna().any() or (outlook.year and periods.empty):
        for level in LEVELS:
            other = level != outlook.level and replace(outlook, level=level)
            loads[f"{level}_loads"] = _loads(tables, other, horizon) if other else loads["loads"]
    whole_year = pd.DataFrame({"block": ["peak"], "hours": 8760.0, "load_share": 1.0})
    if len(tables["hourly"]):
        tables = with_hours(with_weather_shapes(tables, Faults()))
    else:  # `check` has said that these count for nothing
        tables = tables.replace(**{name: tables[name].iloc[:0] for name in NEED_HOURS})
    return tables.replace(
        horizon=horizon.reset_index(drop=True),
        blocks=tables["blocks"] if len(tables["blocks"]) else whole_year,
        **loads,
    )


def _loads(tables: Tables, outlook: Outlook, horizon: pd.DataFrame) -> pd.DataFrame:
    buses = tables["buses"]
    if horizon.years.any():
        outlook = _with_demand(outlook) if horizon.growth.isna().any() else outlook
        grown = np.hstack([_in_period(tables, outlook, row) for row in horizon.itertuples()])
    else:
        now = grow_buses(tables, _with_demand(outlook) if outlook.year else outlook)["buses"]
        grown = now[_AMOUNTS].to_numpy().T
    return pd.DataFrame(
        {
            "bus": pd.concat([buses.bus] * len(horizon), ignore_index=True),
            **dict(zip(_AMOUNTS, grown, strict=True)),
            "year": horizon.year.to_numpy(dtype=np.int64).repeat(len(buses)),
        }
    )


def _horizon(tables: Tables, periods: pd.DataFrame, outlook: Outlook) -> pd.DataFrame:
    years = periods.years.fillna(-periods.year.diff(-1)).ffill().fillna(1).astype(int)
    horizon = periods.assign(years=years)[periods.year <= (outlook.year or np.inf)]
    if horizon.empty:
        message = f"every period starts after the scenario's year, {outlook.year}"
        raise bad_input(tables.origin("periods"), message, column="year")
    for column, (series, factor) in _RATES.items():
        missing = horizon.year[horizon[column].isna()]
        if len(missing) and outlook.has(series):
            # High demand says nothing of rates, so they stay at their expected values.
            rates = [factor * outlook.value(series, year, "expected") for year in missing]
            horizon.loc[missing.index, column] = rates
    if horizon.growth.isna().any() and not _demand_series(outlook):
        horizon["growth"] = horizon.growth.ffill().fillna(1.0)
    money = ["interest_rate", "inflation", "idr_per_usd"]
    horizon[money] = horizon[money].ffill().bfill()
    horizon["discounted"] = horizon.interest_rate.notna()
    return horizon.fillna({"interest_rate": 0.0, "inflation": 0.0})


def _split(horizon: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """A period is cut where something retires or arrives. Both parts have its load and rates."""
    end = (horizon.year + horizon.years).iloc[-1]
    events = [tables["new_loads"].year]
    events += [rows[name] for rows in tables.values() for name in _EVENTS if name in rows]
    years = np.unique(np.concatenate((horizon.year, *events), dtype=float))
    years = years[(years >= horizon.year.iloc[0]) & (years < end)].astype(int)
    parts = horizon.iloc[np.searchsorted(horizon.year, years, side="right") - 1]
    return parts.assign(load_year=parts.year, year=years, years=np.diff(years, append=end))


def _in_period(tables: Tables, outlook: Outlook, period: Any) -> Floats:
    """Real and reactive load, as (2, bus)."""
    buses, new = tables["buses"], tables["new_loads"]
    given = np.array([buses[name] for name in _AMOUNTS])
    factor = np.full(len(buses), period.growth * outlook.load_factor)
    if np.isnan(period.growth):
        loaded, factor[:] = given.any(axis=0), 0.0
        factor[loaded] = outlook.growth(buses.series.to_numpy()[loaded], period.load_year)
    added = [outlook.added(new, buses.bus, name, period.year) for name in _AMOUNTS]
    return np.asarray(given * factor + added)


def _demand_series(outlook: Outlook) -> list[str]:
    rates = {label_key(series) for series, _ in _RATES.values()}
    return [name for name in outlook.yearly().series.unique() if label_key(name) not in rates]


def _with_demand(outlook: Outlook) -> Outlook:
    """The only series that is not a rate needs no naming."""
    names = _demand_series(outlook)
    return replace(outlook, series=names[0]) if len(names) == 1 and not outlook.series else outlook
