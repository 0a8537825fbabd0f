from typing import get_args

import numpy as np
import pytest

from benchmarks import forecasts
from gridwright.forecast.series import forecast_series
from gridwright.forecast.settings import ForecastSettings, MethodName

LINE = [100, 110, 120, 130, 140, 150]


def forecast(values, method="auto", steps=2, period=1, **settings):
    values = np.array(values, dtype=float)
    return forecast_series(values, steps, period, method, ForecastSettings(**settings))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("holt", [160, 170]),
        ("drift", [160, 170]),
        ("simple", [150, 150]),
        ("theta", [155, 160]),
        ("moving-average", [140, (140 + 150 + 140) / 3]),
        ("growth", [150 * 1.25 ** (1 / 3), 150 * 1.25 ** (2 / 3)]),
    ],
)
def test_a_straight_line_by_arithmetic(method, expected):
    assert forecast(LINE, method).value == pytest.approx(expected, abs=1e-3)


def test_a_damped_trend_rises_by_less_each_year():
    rises = np.diff([150, *forecast(LINE, "damped", 4).value])
    assert (rises > 0).all()
    assert (np.diff([10, *rises]) < 0).all()


def test_theta_agrees_with_statsmodels():
    from statsmodels.tsa.forecasting.theta import ThetaModel

    values = 50 + np.cumsum(np.random.default_rng(3).normal(1, 1, 30))
    peer = ThetaModel(values, deseasonalize=False).fit().forecast(4)
    assert forecast(values, "theta", 4).value == pytest.approx(list(peer), rel=1e-3)


@pytest.mark.parametrize("method", ["holt-winters", "auto"])
def test_a_monthly_series_keeps_its_season(method):
    months = np.arange(60)
    values = (100 + months) * (1 + 0.2 * np.sin(2 * np.pi * months / 12))
    assert forecast(values[:48], method, 12, 12).value == pytest.approx(values[48:], rel=0.02)


@pytest.mark.parametrize("method", get_args(MethodName))
@pytest.mark.parametrize(
    "values",
    [[5] * 6, [0] * 4, [4, 0, 6, 7, 0], [3, 4, 6], [3, 4, np.nan, 7, 8], [90, 60, 30, 5]],
    ids=str,
)
def test_awkward_series_give_ordered_finite_forecasts_that_are_not_negative(values, method):
    found = forecast(values, method, 8)
    assert np.isfinite(found.high).all()
    assert ((found.low >= 0) & (found.low <= found.value) & (found.value <= found.high)).all()


def test_a_fallback_is_named():
    found = forecast(LINE, "holt-winters")
    assert (found.method, found.notices[0][:31]) == ("holt", "holt stands in for holt-winters")


def test_a_flat_method_on_a_trend_draws_a_warning():
    assert "clear trend" in forecast(LINE, "moving-average").notices[0]
    assert not forecast([100, 104, 98, 103, 99, 101], "moving-average").notices


def test_backtest_errors_by_arithmetic():
    # From 120, 130 and 140, `simple` repeats the last value, and is 10 short a year later.
    first = forecast(LINE, "simple").scores[0]
    assert first.pop("method") == "simple"
    smape = np.mean([10 / 125, 10 / 135, 10 / 145])
    expected = {"horizon": 1, "origins": 3, "mase": 1}
    assert first == pytest.approx(expected | {"smape": smape, "bias": -smape}, rel=1e-5)


def test_only_auto_discounts_an_outlier_and_a_lasting_shift_is_none():
    steady = np.array([100, 106, 110, 117, 121, 128, 133, 139, 146.0])
    spiked, shifted = steady.copy(), steady * np.where(np.arange(9) > 4, 1.5, 1)
    spiked[7] = 60
    assert list(np.flatnonzero(forecast(spiked).discounted)) == [7]
    assert forecast(spiked).value == pytest.approx(forecast(steady).value, rel=0.01)
    assert forecast(spiked, "holt").outlier[7]
    assert not forecast(spiked, "holt").discounted.any()
    assert not forecast(shifted).outlier.any()


def test_intervals_hold_on_random_walks_with_wandering_drift():
    rng, inside = np.random.default_rng(0), []
    for _ in range(600):  # the share then has a standard error near 1.5 points
        growth = 0.04 + np.cumsum(rng.normal(0, 0.004, 16)) + rng.normal(0, 0.02, 16)
        values = 100 * np.exp(np.cumsum(growth))
        found = forecast_series(values[:12], 4, 1, "auto", ForecastSettings(), compare=False)
        inside.append((found.low <= values[12:]) & (values[12:] <= found.high))
    assert 0.72 <= np.mean(inside) <= 0.88


@pytest.mark.parametrize(("load", "most"), [(forecasts.provinces, 8.3), (forecasts.countries, 6.4)])
def test_the_default_meets_its_targets_on_public_demand(benchmark_data, load, most):
    smape, inside = forecasts.score(load(), forecasts.ours)
    assert smape <= most
    assert 72 <= inside <= 88
