"""Forecasts of a whole history, as tables."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridwright.errors import Faults, suggest
from gridwright.forecast.history import OFFICIAL, find_history
from gridwright.forecast.series import SeriesForecast, forecast_series
from gridwright.forecast.settings import ForecastSettings
from gridwright.language import Notice, notice
from gridwright.tables.names import label_key
from gridwright.tables.reader import Source, read_tables

DEFAULT_YEARS = 10
MOST_COMPARED = 100  # with more series, only the methods in use are back-tested

Fit = Callable[..., SeriesForecast]
"""`forecast_series`, or what remembers its results."""

_WHEN: dict[str, Any] = {"series": str, "year": int, "month": int}
_TABLES: dict[str, dict[str, Any]] = {
    "history": _WHEN
    | {"value": float, "missing": bool, "outlier": bool, "discounted": bool, "replay": float},
    "forecast": _WHEN | {"value": float, "low": float, "high": float, "method": str},
    "backtest": {"series": str, "method": str, "horizon": int, "origins": int}
    | {"smape": float, "mase": float, "bias": float},
    "weights": {"series": str, "method": str, "weight": float},
    "notices": {"series": str, "notice": str, "indonesian": str, "facts": str},
}


@dataclass(frozen=True)
class Forecasts:
    """The tables `history`, `forecast`, `backtest`, `weights` and `notices`. Month 0 is a year."""

    tables: Mapping[str, pd.DataFrame]

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """History and forecast in one table of whole years, in which months are added up."""
        history = self.tables["history"]
        rows = pd.concat(
            (
                history.assign(low=history.value, high=history.value, observed=True),
                self.tables["forecast"].assign(observed=False),
            )
        )
        years = rows.groupby(["series", "year"])
        sums = years[["value", "low", "high"]].sum().assign(observed=years["observed"].all())
        return sums[(years.month.max() == 0) | (years.size() == 12)].reset_index()


def forecast_case(
    path: Path,
    settings: ForecastSettings,
    faults: Faults,
    years: int = DEFAULT_YEARS,
    fit: Fit = forecast_series,
) -> Forecasts:
    """The forecasts for a case's files, which need not hold a history."""
    before = len(faults.warnings)
    history = find_history(path, settings.read, faults)
    official = None
    if Source(path, settings.read).find(OFFICIAL):
        official = read_tables(path, [OFFICIAL], settings.read, faults)[OFFICIAL.name]
    faults.raise_any()
    tables = dict(forecast_history(history, settings, faults, None, years, official, fit).tables)
    if read := [_worded(fault.said()) | {"series": ""} for fault in faults.warnings[before:]]:
        tables["notices"] = pd.concat((tables["notices"], pd.DataFrame(read)), ignore_index=True)
    return Forecasts(tables)


def forecast_history(
    history: pd.DataFrame | None,
    settings: ForecastSettings,
    faults: Faults,
    steps: int | None = None,
    years: int = DEFAULT_YEARS,
    official: pd.DataFrame | None = None,
    fit: Fit = forecast_series,
) -> Forecasts:
    """Forecast each series `steps` ahead; else to `settings.to_year`, or else for `years`."""
    groups = dict(iter(history.groupby("series", sort=False))) if history is not None else {}
    known = {label_key(name) for name in groups}
    for name in settings.methods:
        if label_key(name) not in known:
            message = f"there is no series {name} in the history{suggest(name, groups)}"
            faults.add("params.yaml", message, column="forecast.methods")
    faults.raise_any()
    methods = {label_key(name): method for name, method in settings.methods.items()}
    to_year = (
        settings.to_year or max((rows.year.max() for rows in groups.values()), default=0) + years
    )
    parts: dict[str, list[dict[str, Any]]] = {name: [] for name in _TABLES}
    for name, rows in groups.items():
        period = 12 if rows.month.any() else 1
        times = (rows.year * period + (rows.month - 1).clip(lower=0)).to_numpy()
        first = times.min()
        last = times.max()
        observed = np.full(last - first + 1, np.nan)
        observed[times - first] = rows.value
        ahead = steps or max((to_year + 1) * period - 1 - last, 1)
        method = methods.get(label_key(name), settings.method)
        compare = len(groups) <= MOST_COMPARED
        found = fit(observed, ahead, period, method, settings, compare)
        for table, new in _rows(found, observed, first, period).items():
            parts[table] += [{"series": name, **row} for row in new]
    tables = {
        name: pd.DataFrame(parts[name], columns=list(kinds)).astype(kinds)
        for name, kinds in _TABLES.items()
    }
    if official is not None and len(official):
        tables["forecast"] = _with_official(tables, official)
    return Forecasts(tables)


def _rows(
    found: SeriesForecast, observed: np.ndarray, first: int, period: int
) -> dict[str, list[dict[str, Any]]]:
    times = first + np.arange(len(observed) + len(found.value))
    when = [{"year": t // period, "month": t % period + 1 if period > 1 else 0} for t in times]
    dates = np.array([f"{w['year']}-{w['month']:02}".removesuffix("-00") for w in when])
    dates = dates[: len(observed)]
    missing = np.isnan(observed)
    past = {
        "value": found.filled,
        "missing": missing,
        "outlier": found.outlier,
        "discounted": found.discounted,
        "replay": np.concatenate(
            (np.full(len(observed) - len(found.replay), np.nan), found.replay)
        ),
    }
    future = {"value": found.value, "low": found.low, "high": found.high}
    notices = [
        notice(key, dates=", ".join(dates[where]))
        for where, key in (
            (missing, "forecast.missing"),
            (found.discounted, "forecast.discounted"),
            (found.outlier & ~found.discounted, "forecast.outlier"),
        )
        if where.any()
    ]
    return {
        "history": [
            {**when[n], **{key: values[n] for key, values in past.items()}}
            for n in range(len(observed))
        ],
        "forecast": [
            {**date, **{key: values[n] for key, values in future.items()}, "method": found.method}
            for n, date in enumerate(when[len(observed) :])
        ],
        "backtest": found.scores,
        "weights": [{"method": name, "weight": share} for name, share in found.weights.items()],
        "notices": [_worded(said) for said in (*notices, *found.notices)],
    }


def _worded(said: Notice) -> dict[str, Any]:
    return {"notice": str(said), "indonesian": said.words("id"), "facts": json.dumps(said.facts)}


def _with_official(tables: Mapping[str, pd.DataFrame], official: pd.DataFrame) -> pd.DataFrame:
    """An official forecast replaces ours for its series, with straight lines between its years."""
    history = tables["history"]
    parts = []
    names = {label_key(name): name for name in history.series.unique()}
    names[""] = next(iter(names.values())) if len(names) == 1 else "value"
    series = [names.get(label_key(name), name) for name in official.series]
    ends = official.assign(
        series=series,
        low=official.low.fillna(official.value),
        high=official.high.fillna(official.value),
    )
    for name, rows in ends.groupby("series", sort=False):
        past = history[history.series == name].groupby("year").value.sum().tail(1)
        points = rows.set_index("year")[["value", "low", "high"]]
        for year, value in past.items():
            points.loc[year] = value
        first = past.index[0] + 1 if len(past) else points.index.min()
        years = points.reindex(range(points.index.min(), points.index.max() + 1)).interpolate()
        parts.append(
            years.loc[first:].reset_index().assign(series=name, month=0, method="official")
        )
    ours = tables["forecast"]
    joined = pd.concat((ours[~ours.series.isin(series)], *parts), ignore_index=True)
    return joined.astype(_TABLES["forecast"])
