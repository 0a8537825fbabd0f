"""The forecast of one series, from its raw values to its interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.forecast.backtest import backtest, interval, scores, weights
from gridwright.forecast.cleaning import (
    fill_gaps,
    has_trend,
    outlier_scores,
    without,
    worst_outlier,
)
from gridwright.forecast.methods import FLAT, Methods
from gridwright.forecast.settings import ForecastSettings
from gridwright.language import Notice, notice

MEMBERS = ("drift", "damped", "theta")
OTHERS = ("simple", "holt", "moving-average", "growth")
WIDEST = 3.0  # times the forecast; nobody should build for a `high` beyond it unwarned
MOST_GROWTH = 0.15  # a year; `auto` does not compound a faster rate, which never lasts


@dataclass(frozen=True)
class SeriesForecast:
    """`filled`, `outlier` and `discounted` run along the history, the other arrays after it.

    `replay` is the forecast from the earliest back-test origin, which ends with the history.
    """

    method: str
    value: Floats
    low: Floats
    high: Floats
    filled: Floats
    outlier: Flags
    discounted: Flags
    replay: Floats
    weights: dict[str, float]
    scores: list[dict[str, Any]]
    notices: list[Notice]


def forecast_series(
    observed: Floats,
    steps: int,
    period: int,
    method: str,
    settings: ForecastSettings,
    compare: bool = True,
) -> SeriesForecast:
    """Forecast values that may have NaN inside. With `compare`, back-test every method."""
    values = filled = fill_gaps(observed, period)
    outlier = outlier_scores(values, period) * ~np.isnan(observed)
    discounted = worst_outlier(values, outlier, period) & (method == "auto")
    if discounted.any():
        observed = np.where(discounted, np.nan, observed)
        values = without(observed, period)

    final = Methods(values, steps, period, settings.window)
    notices = []
    if fallback := final.fallback(method):
        notices.append(
            notice("forecast.stand_in", other=fallback[0], method=method, why=fallback[1])
        )
        method = fallback[0]
    if method in FLAT and has_trend(values):
        notices.append(notice("forecast.trend_missed", method=method))
    seasonal = ("holt-winters",) * final.seasonal
    compounding = ("growth",) * (abs(final.yearly_growth) <= MOST_GROWTH)
    members = (*MEMBERS, *compounding, *seasonal) if method == "auto" else (method,)
    names = list(dict.fromkeys((*members, *((*MEMBERS, *OTHERS, *seasonal) if compare else ()))))
    test = backtest(values, observed, names, period, settings.window)
    shares = dict(zip(members, weights(test, members), strict=True))
    test.forecasts[method] = np.asarray(sum(test.forecasts[n] * w for n, w in shares.items()))
    value = np.asarray(sum(final.forecast(name) * share for name, share in shares.items()))

    floor = 0.0 if (values >= 0).all() else -np.inf
    value = value.clip(min=floor)
    low, high = interval(test, method, values, value, period, settings.interval)
    if value[-1] > 0 and high[-1] > WIDEST * value[-1]:
        notices.append(notice("forecast.wide", times=round(float(high[-1] / value[-1]), 1)))
    return SeriesForecast(
        method,
        value,
        low.clip(min=floor),
        high,
        filled,
        outlier > 0,
        discounted,
        test.forecasts[method][-1] if test.origins else np.empty(0),
        shares,
        [
            {"method": name, **row}
            for name in dict.fromkeys((method, *names))
            for row in scores(test, name, values, period)
        ],
        notices,
    )
