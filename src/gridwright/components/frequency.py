"""Limits on the fall of frequency after a trip, as linear constraints.

When P MW are lost, storage gives its room B within Tb seconds, and governors give their reserve R
within Tg seconds. With E MW·s of inertia left, the swing equation without load damping gives

    2 E / f0 × fall(t) = P t − B × ramp(t, Tb) − R × ramp(t, Tg)

where ramp(t, T), the integral of min(t / T, 1), is t² / 2T up to T and t − T / 2 after it. At any
fixed time this is linear in P, B, R and E, so a limit on the fall is one constraint for each time.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from gridwright.arrays import Floats

ROCOF_WINDOW_S = 0.5
SUSTAINED_H = 0.25  # for which storage must hold the energy of its fast response
MARGIN = 1e-4  # of a limit, which safe cuts keep clear of a solver's rounding


class FrequencyLimits(Protocol):
    """The settings that the cuts follow from."""

    @property
    def frequency_hz(self) -> float: ...
    @property
    def governor_time_s(self) -> float: ...
    @property
    def fast_response_time_s(self) -> float: ...
    @property
    def nadir_min_hz(self) -> float | None: ...
    @property
    def rocof_max_hz_per_s(self) -> float | None: ...


class SwingCuts(NamedTuple):
    """The weights, by cut, of  loss × P ≤ fast × B + governor × R + inertia × E."""

    loss: Floats
    fast: Floats
    governor: Floats
    inertia: Floats


def swing_cuts(
    limits: FrequencyLimits, safe: bool, ratio: float, early_s: ArrayLike | None = None
) -> SwingCuts:
    """Cuts on a grid of times, each `ratio` times the one before. The first is P ≤ B + R.

    Every secure state meets the plain cuts, so they give a bound. Every state that meets the `safe`
    cuts is secure, so they give a plan. The fall is a parabola between two times of the grid. A
    plain cut limits it at one of them, and a safe cut where its tangents at both of them meet.
    Either is off by at most ((ratio − 1) / (ratio + 1))² of the fall.

    With next to no inertia, the nadir comes before the grid's first time. Further times `early_s`
    keep the plain cuts from admitting such states, and the safe ones from refusing secure ones.
    """
    fast_s, governor_s = limits.fast_response_time_s, limits.governor_time_s
    spans = []
    if limits.nadir_min_hz is not None:
        spans.append((max(fast_s, governor_s), limits.frequency_hz - limits.nadir_min_hz))
    if limits.rocof_max_hz_per_s is not None:
        spans.append((ROCOF_WINDOW_S, ROCOF_WINDOW_S * limits.rocof_max_hz_per_s))
    cuts = [(1.0, 1.0, 1.0, 0.0)]
    for end_s, fall_hz in spans:
        times = _grid(end_s, fast_s, governor_s, ratio)
        if early_s is not None:
            times = np.union1d(times, early_s)
        pairs = zip(np.append(0.0, times), np.append(times, end_s), strict=True)
        for first_s, second_s in pairs if safe else zip(times, times, strict=True):
            time_s = (first_s + second_s) / 2
            fast = _ramp(first_s, second_s, fast_s) / time_s
            governor = _ramp(first_s, second_s, governor_s) / time_s
            cuts.append((1.0, fast, governor, 2 * fall_hz / limits.frequency_hz / time_s))
    weights = _undominated(np.unique(cuts, axis=0)[::-1])
    weights[:, 0] += MARGIN * safe
    return SwingCuts(*weights.T)


def _grid(end_s: float, fast_s: float, governor_s: float, ratio: float) -> Floats:
    """Times up to `end_s`, with those at which a response is complete.

    Storage and governors each bend the fall over their own time, so each gets times of its own.
    """
    times = [end_s]
    for complete_s, earliest_share in ((fast_s, 0.5), (governor_s, 0.1)):
        count = int(np.ceil(np.log(1 / earliest_share) / np.log(ratio) - 1e-9))
        times += list(complete_s / ratio ** np.arange(count + 1))
    return np.unique(np.minimum(times, end_s))


def _ramp(first_s: float, second_s: float, complete_s: float) -> float:
    """Where the tangents of ramp(t, T) at two times meet. For equal times, its value there."""
    if second_s <= complete_s:
        return first_s * second_s / (2 * complete_s)
    return (first_s + second_s - complete_s) / 2


def _undominated(cuts: Floats) -> Floats:
    """A cut is needless if another gives no more weight to B, to R or to E."""
    no_looser = (cuts[:, None] <= cuts[None]).all(axis=2)
    return np.asarray(cuts[no_looser.sum(axis=0) == 1])
