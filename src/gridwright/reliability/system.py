"""A system as adequacy sees it, and the figures that both methods give."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from gridwright.arrays import Flags, Floats, Ints

TIE_MW = 1e-7  # capacity this close to the load meets it, whatever the rounding of the sums

# A normal error in seven steps of one deviation, as in the IEEE Reliability Test System.
_DEVIATIONS = np.arange(-3.0, 4.0)
_CHANCES = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])


class _Rows:
    """Arrays that share their first axis."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(None if x is None else x[rows] for x in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Units(_Rows):
    """Each is fully available, on outage, or short of `derated_mw`, independently of the others.

    `share` is (unit, hour): what weather and maintenance leave of it. `monthly_factor`, of (unit,
    month), and `yearly_factor` limit its mean output. `stream` names its random draws, so that it
    fails at the same times in every system that has it.
    """

    at: Ints
    p_max_mw: Floats
    share: Floats
    outage_rate: Floats
    derated_rate: Floats
    derated_mw: Floats
    mttr_h: Floats
    yearly_factor: Floats
    monthly_factor: Floats
    stream: Ints

    @property
    def fails(self) -> Flags:
        return self.outage_rate + self.derated_rate > 0

    @property
    def energy_limited(self) -> Flags:
        least = np.minimum(self.yearly_factor, self.monthly_factor.min(axis=1))
        return np.asarray(least < self.share.max(axis=1))


@dataclass(frozen=True, eq=False)
class Storage(_Rows):
    """`p_max_mw` holds at the bus, in and out."""

    at: Ints
    p_max_mw: Floats
    energy_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats


@dataclass(frozen=True, eq=False)
class Lines(_Rows):
    """Each carries up to its rating, wherever power is needed.

    `back_rating_mw` holds from `end` to `start`, where that differs, as on a one-way DC link.
    """

    start: Ints
    end: Ints
    rating_mw: Floats
    back_rating_mw: Floats | None = None

    @property
    def ratings_mw(self) -> Floats:
        """As (direction, line)."""
        back_mw = self.rating_mw if self.back_rating_mw is None else self.back_rating_mw
        return np.array([self.rating_mw, back_mw], dtype=float)


@dataclass(frozen=True, eq=False)
class System:
    """`load_mw` is (bus, hour). The hours are whole days, in equally likely years of weather.

    `year_starts` has each year's first hour, and then the end. `weight` is the hours of an expected
    year that each stands for, and `month` counts from 0. `load_uncertainty` is the standard
    deviation of a year's load, as a share.
    """

    load_mw: Floats
    weight: Floats
    month: Ints
    year_starts: Ints
    units: Units
    storage: Storage
    lines: Lines
    load_uncertainty: float = 0.0

    def load_steps(self) -> tuple[Floats, Floats]:
        """What the load may be multiplied by, and the chance of each."""
        if not self.load_uncertainty:
            return np.ones(1), np.ones(1)
        return 1 + self.load_uncertainty * _DEVIATIONS, _CHANCES

    def net_load_mw(self) -> Floats:
        """The load less all that never fails, such as solar and wind, as (load step, hour)."""
        firm_mw = (self.units.p_max_mw * ~self.units.fails) @ self.units.share
        return np.asarray(self.load_steps()[0][:, None] * self.load_mw.sum(axis=0) - firm_mw)

    def with_load(self, added_mw: float) -> "System":
        """With more load in every hour, which the buses share as their peaks do."""
        peaks = np.maximum(self.load_mw.max(axis=1, keepdims=True), 1e-300)
        return replace(self, load_mw=self.load_mw + added_mw * peaks / peaks.sum())

    def lines_may_bind(self) -> bool:
        """False if lines that could each carry all the load join every bus that has anything."""
        most_mw = self.load_steps()[0].max() * self.load_mw.clip(0).sum(axis=0).max()
        strong = self.lines[
            self.lines.ratings_mw.min(axis=0) >= most_mw + self.storage.p_max_mw.sum()
        ]
        area = np.arange(len(self.load_mw))
        for start, end in zip(strong.start, strong.end, strict=True):
            area[area == area[start]] = area[end]
        used = np.r_[np.flatnonzero(self.load_mw.any(axis=1)), self.units.at, self.storage.at]
        return len(set(area[used])) > 1


def daily_peaks(net_load_mw: Floats) -> Ints:
    """The hour of each day's peak, as (load step, day)."""
    days = net_load_mw.reshape(len(net_load_mw), -1, 24)
    return np.asarray(days.argmax(axis=2) + 24 * np.arange(days.shape[1]))


@dataclass(frozen=True, eq=False)
class Risk:
    """Expected figures for a year. `chance` is that of a loss in each hour.

    The rest comes from a simulation alone: `by_bus` and `events` are tables, by column.
    """

    figures: dict[str, float]
    chance: Floats
    standard_error: dict[str, float] = field(default_factory=dict)
    years: int | None = None
    by_bus: dict[str, Floats] = field(default_factory=dict)
    events: dict[str, Floats] = field(default_factory=dict)
