"""Rolling-origin back-tests, and the combination and intervals that rest on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats
from gridwright.forecast.methods import Methods

ORIGINS = 5
LEAST_POINTS = 3
WANDER = 0.1  # the variance of a change in the trend, as a share of that of one step


@dataclass(frozen=True)
class Backtest:
    """What followed each origin, and what each method foresaw there, as (origin, step).

    Each forecast was fitted to the points before its origin alone. `actual` is NaN past the end of
    the history, and where the history has a gap.
    """

    origins: Sequence[int]
    actual: Floats
    forecasts: dict[str, Floats]


def backtest(
    values: Floats, observed: Floats, names: Sequence[str], period: int, window: int
) -> Backtest:
    """Refit at each of the last origins. `observed` is `values` with NaN for what was filled in."""
    stride = max(period // 4, 1)
    least = LEAST_POINTS
    if period > 1 and len(values) > 2 * period:
        least = 2 * period
    origins = [
        origin
        for origin in range(len(values) - 1, least - 1, -stride)
        if not np.isnan(observed[origin - 1])  # a filled value knows what came after it
    ][:ORIGINS]
    steps = len(values) - min(origins, default=len(values))
    ahead = np.concatenate((observed, np.full(steps, np.nan)))
    fits = [Methods(values[:origin], steps, period, window) for origin in origins]
    shape = len(origins), steps
    return Backtest(
        origins,
        np.reshape([ahead[origin : origin + steps] for origin in origins], shape),
        {name: np.reshape([fit.forecast(name) for fit in fits], shape) for name in names},
    )


def weights(test: Backtest, members: Sequence[str]) -> Floats:
    """Each member's share, in inverse proportion to its back-test error.

    A few origins say little, so the errors are first drawn towards their mean.
    """
    errors = np.array([np.nansum(abs(test.forecasts[name] - test.actual)) for name in members])
    if not errors.any():
        return np.full(len(members), 1 / len(members))
    merit: Floats = 1 / (errors + errors.mean() / len(test.origins) + 1e-300) ** 2
    return merit / float(merit.sum())


def scores(test: Backtest, name: str, values: Floats, period: int) -> list[dict[str, float]]:
    """sMAPE and bias as shares, and MASE, for each number of steps ahead."""
    lag = period if len(values) > period else 1
    naive = np.abs(values[lag:] - values[:-lag]).mean()
    rows = []
    for step, (actual, forecast) in enumerate(
        zip(test.actual.T, test.forecasts[name].T, strict=True)
    ):
        known = ~np.isnan(actual)
        if known.any():
            error = (forecast - actual)[known]
            size = (abs(forecast) + abs(actual))[known] / 2
            share = error / np.where(size > 0, size, 1.0)
            rows.append(
                {
                    "horizon": step + 1,
                    "origins": int(known.sum()),
                    "smape": abs(share).mean(),
                    "mase": abs(error).mean() / naive if naive else np.nan,
                    "bias": share.mean(),
                }
            )
    return rows


def interval(
    test: Backtest, name: str, values: Floats, forecast: Floats, period: int, level: float
) -> tuple[Floats, Floats]:
    """The low and high ends around a method's forecast.

    Errors grow as those of a random walk whose drift is uncertain and itself wanders. Their size
    pools the method's back-test errors with the spread of the history's steps, and Student's t
    allows for how few those are. For a series that stays above 0, all this is done on logarithms.
    """
    past = test.forecasts[name]
    relative = all((part > 0).all() for part in (values, forecast, past))
    scaled = np.log if relative else np.asarray
    lag = period if len(values) >= 2 * period else 1
    steps = scaled(values[lag:]) - scaled(values[:-lag])
    count = len(steps) / lag

    def growth(ahead: int) -> Floats:
        years = np.arange(1, ahead + 1) / lag
        floor = 0.5 * (lag > 1)  # a month's own noise does not fade as the horizon shortens
        return np.asarray(floor + years + years**2 * (1 / count + WANDER))

    errors = (scaled(past) - scaled(test.actual)) ** 2 / growth(past.shape[1])
    tests = len(test.origins)
    prior = ORIGINS / 2
    tested = np.nanmean(errors) if np.isfinite(errors).any() else 0.0
    variance = (tests * tested + prior * steps.var(ddof=1)) / (tests + prior)
    freedom = min(len(steps) - 1, ORIGINS + 1)  # most of the estimate rests on the few origins
    from scipy.special import stdtrit

    half = stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance * growth(len(forecast)))
    if relative:
        half = half.clip(max=np.log(1e3))
        lean = _lean(test.actual / past, values, forecast) if period == 1 else 0.0
        middle = np.clip(lean, -half, half)
        return forecast * np.exp(middle - half), forecast * np.exp(middle + half)
    return forecast - half, forecast + half


def _lean(ratios: Floats, values: Floats, forecast: Floats) -> Floats:
    """How far the interval's middle lies from a yearly forecast, in logarithms.

    Straight lines fall short of a series that compounds, so their misses are mostly on one side.
    The middle moves by half the back-test's bias, and a quarter of the way to steady growth.
    """
    years = np.arange(1, len(forecast) + 1)
    yearly = np.log(ratios) / np.arange(1, ratios.shape[1] + 1)
    bias = np.nanmean(yearly) if np.isfinite(yearly).any() else 0.0
    steady = np.log(values[-1] / forecast) + years * np.diff(np.log(values)).mean()
    return np.asarray(bias * years / 2 + steady / 4)
