"""Gaps, outliers and trends in a history."""

import numpy as np

from gridwright.arrays import Flags, Floats

OUTLIER_SPREADS = 4.0
OUTLIER_SHARE = 0.05


def fill_gaps(values: Floats, period: int = 1) -> Floats:
    """Missing values on a straight line between their neighbours, in the same month if possible."""
    filled = values.copy()
    for part in (*(filled[month::period] for month in range(period)), filled):
        known = np.flatnonzero(~np.isnan(part))
        if len(known) > 1:
            inside = np.arange(known[0], known[-1] + 1)
            part[inside] = np.interp(inside, known, part[known])
    return filled


def outlier_scores(values: Floats, period: int = 1) -> Floats:
    """How many usual steps each value lies off the path of its neighbours; 0 if it is no outlier.

    A value is an outlier when the steps to it and from it are both far from the usual step, in
    opposite directions. So a lasting shift is none. The last value has no step after it, and is
    judged by the one before alone, more strictly. A short history has no usual step, so there a
    step must double or halve the value.
    """
    scores = np.zeros(len(values))
    if len(values) <= 2 * period:
        return scores
    positive = (values > 0).all()
    level = np.log(values) if positive else values / (np.abs(values).mean() or 1.0)
    steps = level[period:] - level[:-period]
    off = steps
    spread = np.log(2) / OUTLIER_SPREADS
    if len(values) >= 4 + 2 * period:
        off = steps - np.median(steps)
        spread = max(1.4826 * float(np.median(np.abs(off))), OUTLIER_SHARE / OUTLIER_SPREADS)
    before, after = off[:-period], off[period:]
    scores[period:-period] = np.minimum(abs(before), abs(after)) * (before * after < 0) / spread
    if not scores[-1 - period] > OUTLIER_SPREADS:
        scores[-1] = abs(off[-1]) / spread / 2
    return scores * (scores > OUTLIER_SPREADS)


def worst_outlier(values: Floats, scores: Floats, period: int) -> Flags:
    """Marks the one outlier to discount, if any.

    The last value may be the start of a new level, so it is believed, unless it falls by more than
    a third: that is how the total of an unfinished year looks.
    """
    scores = scores.copy()
    if scores[-1] and not 0 <= values[-1] < 2 / 3 * values[-1 - period]:
        scores[-1] = 0
    marked: Flags = (scores > 0) & (np.arange(len(values)) == scores.argmax())
    return marked


def without(observed: Floats, period: int) -> Floats:
    """`fill_gaps`, with a missing last value carried on by the usual step."""
    values = fill_gaps(observed, period)
    known = values[~np.isnan(values)]
    for last in range(len(known), len(values)):
        values[last] = values[last - period] + np.median(known[period:] - known[:-period])
    return values


def has_trend(values: Floats) -> bool:
    """Whether values rise or fall steadily, by Kendall's rank correlation with time."""
    pairs = np.sign(values - values[:, None])[np.triu_indices(len(values), 1)]
    n = len(values)
    z = abs(pairs.sum()) / np.sqrt(n * (n - 1) * (2 * n + 5) / 18)
    return bool(abs(pairs.mean()) == 1 or (abs(pairs.mean()) > 0.5 and z > 2.33))
