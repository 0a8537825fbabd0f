"""A project's days, gathered into groups of like ones."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans2

from gridwright.arrays import Flags, Floats, Ints
from gridwright.studies.microgrid.inputs.years import Year
from gridwright.studies.microgrid.model.purchases import Purchases

LONGEST_EPOCH_YEARS = 4


@dataclass(frozen=True, eq=False)
class Epoch:
    """Years in a row with the same purchases. A day's weight is in proportion to its present cost.

    `load_kw` is (day, step) and `yields` (day, step, renewable purchase), after fading. Equal days
    of different years are there once. `worth` is each year's weight for an hour, and `shares` is
    each year's part of each group's weight.
    """

    years: list[Year]
    discount: Floats
    worth: Floats
    load_kw: Floats
    yields: Floats
    weight: Floats
    group: Ints
    shares: Floats
    load_kwh: float
    yields_kwh: Floats

    @classmethod
    def of(
        cls, purchases: Purchases, years: list[Year], left: Floats, built: Floats, groups: int
    ) -> "Epoch":
        """Days are alike if their loads are, and what the renewables that are `built` give."""
        island, plants = purchases.island, purchases.variable
        per_day, columns = (
            round(24 / island.step_h),
            purchases.unit[plants] - len(island.controlled),
        )
        discount = purchases.discount[[year.number for year in years]]
        worth = discount * [_dearness(year) * year.weight_h for year in years]
        kinds = [(*year.conditions, *left[year.number - 1, plants]) for year in years]
        loads, yields, owners, load_kwh, yields_kwh = [], [], [], 0.0, np.zeros(len(plants))
        for kind in dict.fromkeys(kinds):
            year, alike = years[kinds.index(kind)], np.array([other == kind for other in kinds])
            load, given = year.load_kw, year.yields[:, columns] * left[year.number - 1, plants]
            load_kwh += worth[alike].sum() * load.sum()
            yields_kwh += worth[alike].sum() * given.sum(axis=0)
            days = len(load) // per_day
            loads.append(load[: days * per_day].reshape(days, per_day))
            yields.append(given[: days * per_day].reshape(days, per_day, len(plants)))
            owners.append(np.tile(alike, (days, 1)))
        load_kw, by_day, owner = map(np.concatenate, (loads, yields, owners))
        group = _like_days(np.hstack((load_kw, load_kw - by_day @ built[plants])), groups)
        parts = np.eye(group.max() + 1)[group].T @ (owner * worth)
        return cls(
            years,
            discount,
            worth,
            load_kw,
            by_day,
            owner @ worth,
            group,
            parts / parts.sum(axis=1, keepdims=True),
            load_kwh,
            yields_kwh,
        )

    @cached_property
    def group_weight(self) -> Floats:
        """(group, 1)."""
        return np.bincount(self.group, self.weight).astype(float)[:, None]

    @cached_property
    def _means(self) -> sparse.csr_array:
        share = self.weight / self.group_weight[self.group, 0]
        return sparse.csr_array((share, (self.group, np.arange(len(share)))))

    def mean(self, values: Floats | Flags) -> Floats:
        """From (day, …) to (group, …)."""
        flat = self._means @ values.reshape(len(values), values[0].size)
        return np.asarray(flat.reshape(len(flat), *values.shape[1:]))

    def least(self, values: Floats) -> Floats:
        """From (day, step) to (group, step)."""
        return np.minimum.reduceat(values[self._means.indices], self._means.indptr[:-1])

    def price(self, present: Floats) -> Floats:
        """From each year's present price for an hour, what no day of a group costs less than."""
        hours = np.array([year.weight_h for year in self.years])
        least = np.where(self.shares > 0, present * hours / self.worth, np.inf).min(
            axis=1, keepdims=True
        )
        return np.asarray(least * self.group_weight)


def epochs_of(
    purchases: Purchases, years: list[Year], steady: bool, built: Floats, groups: int, least: int
) -> list[Epoch]:
    """With about so many `groups` in all, and at `least` so many in each."""
    left, spans = purchases.plant().idle()[1], []
    for first, last in pairwise(sorted({0, len(years), *purchases.year.tolist()})):
        parts = 1 if steady else -(-(last - first) // LONGEST_EPOCH_YEARS)
        spans += np.array_split(np.arange(first, last), parts)
    each = max(groups // len(spans), least)
    return [Epoch.of(purchases, [years[n] for n in span], left, built, each) for span in spans]


def _dearness(year: Year) -> float:
    """How the cost of running the diesels at full load compares with that at the given prices."""
    sets = year.island.controlled_units
    litres = sets["no_load_l_per_kw"] + sets["fuel_l_per_kwh"] + sets["curve_l_per_kw"]
    fuel = float(np.sum(sets["fuel_price_per_l"] * litres))
    rest = float(np.sum(sets["om_per_kwh"] + sets["running_cost_per_kw"]))
    return ((year.fuel * fuel + rest) / (fuel + rest) if fuel else 1.0) or 1.0


def _like_days(features: Floats, groups: int) -> Ints:
    distinct, group = np.unique(features.round(6), axis=0, return_inverse=True)
    if len(distinct) > groups:
        with warnings.catch_warnings(action="ignore"):  # a group may end up empty
            labels = kmeans2(distinct, groups, minit="++", seed=0)[1]
        group = np.unique(labels, return_inverse=True)[1][group]
    return np.asarray(group).ravel()
