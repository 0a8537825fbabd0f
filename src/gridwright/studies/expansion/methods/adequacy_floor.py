"""A convex function of the builds that their loss-of-load probability can never fall below.

Its tangents are proved cuts. All buses count as one, and placed maintenance is left out, which can
only lower the risk. F is the chance that the units that are sure to exist give less than a load,
and is replaced by its convex envelope. Any other plant then counts at its mean (Jensen).

An hour is lost if capacity is below the net load less the power of storage:

    hours lost in a day >= sum over its hours of F(net load - storage power)

Storage also runs empty. Take k consecutive hours, and the m = k - n + 1 lightest of them. Whatever
storage does, at least n of the k are lost if capacity stays below

    y(n) = (the net load of those m hours - stored energy) / m

So  hours lost in a day >= sum over n of F(y(n)),  where F counts the units that are out for all k
hours. Each day takes the greater of the two sums.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, isotonic_regression

from gridwright.arrays import Floats, Ints
from gridwright.reliability.convolution import outage_table
from gridwright.reliability.system import TIE_MW, System, Units
from gridwright.studies.expansion.model.time import DAY_H

LONGEST_RUN_H = 16


class Offer(NamedTuple):
    """What one more of each item adds. `output_mw` is (item, hour), and the rest are by item."""

    output_mw: Floats
    outage_rate: Floats
    mttr_h: Floats
    storage_mw: Floats
    storage_mwh: Floats
    """What it can give at the bus."""


class _Terms(NamedTuple):
    """Each term is F(`load_mw` - `credit_mw` × items), for outages of `run_h` hours."""

    load_mw: Floats
    credit_mw: Floats
    run_h: Ints
    weight: Floats


class RiskFloor:
    """For one period. Items are counted beyond those that `sure` has."""

    def __init__(self, sure: System, offer: Offer, has_days: bool) -> None:
        units, storage = sure.units, sure.storage
        is_steady = (units.share == units.share[:, :1]).all(axis=1)
        is_counted = units.fails & is_steady
        self._offer = offer
        self._net_mw = sure.load_mw.sum(axis=0) - (units.p_max_mw * ~is_counted) @ units.share
        self._weight = sure.weight / sure.weight.sum()
        self._storage_mw = float(storage.p_max_mw.sum())
        self._storage_mwh = float(storage.energy_mwh @ storage.discharge_efficiency)
        has_storage = has_days and (len(storage) or offer.storage_mw.any())
        self._runs_h = range(1, (LONGEST_RUN_H if has_storage else 1) + 1)
        top_mw = float(self._net_mw.max())
        self._envelopes = [_envelope(units[is_counted], hours, top_mw) for hours in self._runs_h]
        self._span_mw = float(np.abs(self._net_mw).max() + units.p_max_mw.sum() + 1)

    def tangent(self, items: Floats, limit: float) -> tuple[Floats, float] | None:
        """The sure MW that one of each item is worth, and that these lack; None if they lack none.

        Every plan within the limit has  worth × (its items - these) >= lack.
        """
        lack_mw = 0.0
        for _ in range(2):  # the best terms depend a little on the MW that are added
            terms = self._terms(items, lack_mw)
            load_mw = terms.load_mw - terms.credit_mw @ items

            def excess(added_mw: float, terms: _Terms = terms, load_mw: Floats = load_mw) -> float:
                return float(self._chance(load_mw - added_mw, terms.run_h) @ terms.weight) - limit

            if excess(0.0) <= 0:
                return None
            lack_mw = brentq(excess, 0.0, 2 * self._span_mw, xtol=1e-9 * self._span_mw)
        slope = self._slope(load_mw - lack_mw, terms.run_h) * terms.weight
        if not slope.any():
            return None
        return slope @ terms.credit_mw / slope.sum(), lack_mw + excess(lack_mw) / slope.sum()

    def _terms(self, items: Floats, added_mw: float) -> _Terms:
        """A term for each hour, by whichever argument says most of its day."""
        offer = self._offer
        hours = len(self._net_mw)
        credit_mw = offer.output_mw.T * self._availability(1) + offer.storage_mw
        by_power = _Terms(
            self._net_mw - self._storage_mw, credit_mw, np.ones(hours, dtype=np.intp), self._weight
        )
        if len(self._runs_h) == 1:
            return by_power

        def chance(terms: _Terms) -> Floats:
            return self._chance(terms.load_mw - terms.credit_mw @ items - added_mw, terms.run_h)

        by_energy = by_power._replace(load_mw=np.full(hours, -2 * self._span_mw))
        for run_h in self._runs_h:
            for terms in self._runs(items, run_h):
                by_energy = _where(chance(terms) > chance(by_energy), terms, by_energy)
        gain = (chance(by_energy) - chance(by_power)).reshape(-1, DAY_H).sum(axis=1)
        return _where((gain > 0).repeat(DAY_H), by_energy, by_power)

    def _runs(self, items: Floats, run_h: int) -> tuple[_Terms, _Terms]:
        """y(n) in each day's heaviest run of hours, and its like for the power of storage.

        The term of n stands in the place of a day's nth hour.
        """
        offer = self._offer
        output_mw = offer.output_mw.T * self._availability(run_h)
        days = (self._net_mw - output_mw @ items).reshape(-1, DAY_H)
        sums = np.lib.stride_tricks.sliding_window_view(days, run_h, axis=1).sum(axis=2)
        first = sums.argmax(axis=1) + DAY_H * np.arange(len(days))
        hours = first[:, None] + np.arange(run_h)
        lightest_mw = np.sort(self._net_mw[hours], axis=1)
        fullest_mw = -np.sort(-output_mw[hours], axis=1)
        served = np.arange(1, run_h + 1)

        def terms(load_mw: Floats, credit_mw: Floats) -> _Terms:
            """From arrays by the hours served, which fall as n rises."""
            rest = (0, 0), (0, DAY_H - run_h)
            load_mw = np.pad(load_mw[:, ::-1], rest, constant_values=-2 * self._span_mw).ravel()
            credit_mw = np.pad(credit_mw[:, ::-1], (*rest, (0, 0))).reshape(len(load_mw), -1)
            return _Terms(load_mw, credit_mw, np.full(len(load_mw), run_h), self._weight)

        by_energy = terms(
            (lightest_mw.cumsum(axis=1) - self._storage_mwh) / served,
            (fullest_mw.cumsum(axis=1) + offer.storage_mwh) / served[:, None],
        )
        most_mw = fullest_mw[:, :1].repeat(run_h, axis=1)
        return by_energy, terms(lightest_mw - self._storage_mw, most_mw + offer.storage_mw)

    def _availability(self, run_h: int) -> Floats:
        return 1 - self._offer.outage_rate * _stays_out(self._offer.mttr_h, run_h)

    def _chance(self, load_mw: Floats, run_h: Ints) -> Floats:
        chance = np.zeros(len(load_mw))
        for hours in np.unique(run_h):
            own = run_h == hours
            chance[own] = np.interp(load_mw[own], *self._envelopes[hours - 1])
        return chance

    def _slope(self, load_mw: Floats, run_h: Ints) -> Floats:
        slope = np.zeros(len(load_mw))
        for hours in np.unique(run_h):
            own = run_h == hours
            corners_mw, chance = self._envelopes[hours - 1]
            slopes = np.append(0.0, np.diff(chance) / np.diff(corners_mw))
            slope[own] = slopes[np.searchsorted(corners_mw[:-1], load_mw[own], side="right")]
        return slope


def _where(is_first: np.ndarray, first: _Terms, second: _Terms) -> _Terms:
    return _Terms._make(np.where(is_first, a.T, b.T).T for a, b in zip(first, second, strict=True))


def _stays_out(mttr_h: Floats, run_h: int) -> Floats:
    """The chance that a unit that is out is still so in the last of so many hours."""
    return np.asarray(np.exp(-(run_h - 1) / np.where(mttr_h > 0, mttr_h, np.inf)))


def _envelope(units: Units, run_h: int, top_mw: float) -> tuple[Floats, Floats]:
    """The corners of the greatest convex function below F, for loads up to `top_mw`."""
    stays = _stays_out(units.mttr_h, run_h)
    units = replace(
        units, outage_rate=units.outage_rate * stays, derated_rate=units.derated_rate * stays
    )
    capacity_mw, probability = outage_table(units, units.share[:, 0])
    met_mw = capacity_mw + TIE_MW
    is_below = met_mw < top_mw
    load_mw = np.append(met_mw[is_below], top_mw)
    chance = np.append(0.0, probability[is_below].cumsum())
    if len(load_mw) == 1:
        return np.array([top_mw, top_mw + 1]), np.zeros(2)
    # The envelope's slopes are the rising fit to those of the function.
    widths_mw = np.diff(load_mw)
    corners = isotonic_regression(np.diff(chance) / widths_mw, weights=widths_mw).blocks
    return load_mw[corners], chance[corners]
