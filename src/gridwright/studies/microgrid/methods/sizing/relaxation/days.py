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
from gridwright.studies.microgrid.model.gensets import hourly_cost
from gridwright.studies.microgrid.model.purchases import Purchases
from gridwright.studies.microgrid.model.variable import available_kw

LONGEST_EPOCH_YEARS = 4


@dataclass(frozen=True, eq=False)
class Epoch:
    """Years in a row with the same purchases. A day's weight is in proportion to its present cost.

    `load_kw` is (day, step), and `yields` is (day, step, variable purchase), after fading.
    `ceiling_kw` and `availability` end in the units that have them. Equal days of different years
    are there once. `worth` is each year's weight for an hour, and `shares` is each year's part of
    each group's weight.
    """

    years: list[Year]
    discount: Floats
    worth: Floats
    load_kw: Floats
    yields: Floats
    ceiling_kw: Floats
    availability: Floats
    weight: Floats
    group: Ints
    shares: Floats
    load_kwh: float
    yields_kwh: Floats

    @classmethod
    def of(
        cls, purchases: Purchases, years: list[Year], left: Floats, built: Floats, groups: int
    ) -> "Epoch":
        """Days are alike if their loads are, and what the variable sources that are `built` give.

        `left` is the share of (year, purchase) that has not faded.
        """
        island, sources = purchases.island, purchases.variable
        per_day = round(24 / island.step_h)
        columns = purchases.unit[sources] - len(island.controlled)
        discount = purchases.discount[[year.number for year in years]]
        worth = discount * [_dearness(year) * year.weight_h for year in years]
        kinds = [(*year.conditions, *left[year.number - 1, sources]) for year in years]
        parts, load_kwh, yields_kwh = [], 0.0, np.zeros(len(sources))
        for kind in dict.fromkeys(kinds):
            year = years[kinds.index(kind)]
            alike = np.array([other == kind for other in kinds])
            yields = year.yields[:, columns] * left[year.number - 1, sources]
            load_kwh += worth[alike].sum() * year.load_kw.sum()
            yields_kwh += worth[alike].sum() * yields.sum(axis=0)
            days = len(yields) // per_day
            limits = island.ceiling_kw[year.steps], island.availability[year.steps]
            by_day = [
                by_step[: days * per_day].reshape(days, per_day, *by_step.shape[1:])
                for by_step in (year.load_kw, yields, *limits)
            ]
            parts.append((*by_day, np.tile(alike, (days, 1))))
        load_kw, yields, ceiling_kw, availability, in_year = map(
            np.concatenate, zip(*parts, strict=True)
        )
        available = available_kw(yields, ceiling_kw[..., columns], built[sources]).sum(axis=2)
        group = _like_days(np.hstack((load_kw, load_kw - available)), groups)
        by_year = np.eye(group.max() + 1)[group].T @ (in_year * worth)
        return cls(
            years,
            discount,
            worth,
            load_kw,
            yields,
            ceiling_kw,
            availability,
            weight=in_year @ worth,
            group=group,
            shares=by_year / by_year.sum(axis=1, keepdims=True),
            load_kwh=load_kwh,
            yields_kwh=yields_kwh,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """(group, step)."""
        return len(self.shares), self.load_kw.shape[1]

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

    def most(self, values: Floats) -> Floats:
        """From (day, step) to (group, step)."""
        return -self.least(-values)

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
    """How the cost of all controlled units at full load compares with that at the given prices."""
    units = year.island.controlled_units
    given = np.sum(hourly_cost(units))
    return float(np.sum(hourly_cost(units, year.fuel)) / given if given else 1.0) or 1.0


def _like_days(features: Floats, groups: int) -> Ints:
    distinct, group = np.unique(features.round(6), axis=0, return_inverse=True)
    if len(distinct) > groups:
        with warnings.catch_warnings(action="ignore"):  # a group may end up empty
            labels = kmeans2(distinct, groups, minit="++", seed=0)[1]
        group = np.unique(labels, return_inverse=True)[1][group]
    return np.asarray(group).ravel()
