"""Periods and steps. A step is a block or an hour. Under `hedge` each future has its periods."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridwright import finance
from gridwright.arrays import Flags, Floats, Ints
from gridwright.programs import Linear, Program
from gridwright.studies.common.futures import Future
from gridwright.studies.expansion.inputs.futures import decided_periods, futures, in_future
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.part import ByPeriod, Part
from gridwright.tables.schema import Tables

DAY_H = 24


@dataclass(frozen=True, eq=False)
class Time(Part):
    """Money is a present value, times the chance of its future."""

    year: ByPeriod
    future: ByPeriod
    row: ByPeriod
    """The period's place in the horizon."""
    chance: ByPeriod
    first_year: ByPeriod
    """How many years of the horizon lie before the period."""
    annuity: ByPeriod
    """What it costs to pay 1 in each year of the period."""
    paid_hours: ByPeriod
    """What it costs to pay 1 in each hour of the period."""
    hours: ByPeriod
    share: Floats
    """Each step's share of the year."""
    month: Ints
    weather: Ints
    """Each step's year of weather."""
    year_h: float
    stretch: int
    """So many steps follow each other by the clock: all, the 24 of an averaged day, or 1."""
    is_hourly: bool
    """Whether the case has hours, of which the steps may be averages."""
    is_averaged: bool
    discount: Floats
    """The present value of 1 after 0, 1, 2, … years."""
    futures: list[Future]
    decided: int
    """How many periods build the same in every future."""

    @classmethod
    def of(cls, tables: Tables, settings: ExpansionSettings) -> "Time":
        """From projected tables."""
        horizon = tables["horizon"]
        cases = futures(tables, settings)
        future = np.arange(len(cases)).repeat(len(horizon))
        row = np.tile(np.arange(len(horizon)), len(cases))
        chance = np.array([case.weight for case in cases])[future]
        is_hourly = "hours" in tables
        if is_hourly:
            weight = tables["hours"].weight.to_numpy()
            weather = tables["hours"].weather_year.to_numpy()
            month = tables["hours"].time.dt.month.to_numpy() - 1
        else:
            weight = tables["blocks"].hours.to_numpy()
            weather = month = np.zeros(len(weight), dtype=np.intp)
        years = horizon.years.to_numpy()
        rate = finance.real_rate(horizon.interest_rate.to_numpy(), horizon.inflation.to_numpy())
        annuity = finance.annuities(rate, years, paid="at_start")[row] * chance
        return cls(
            year=horizon.year.to_numpy()[row],
            future=future,
            row=row,
            chance=chance,
            first_year=(years.cumsum() - years)[row],
            annuity=annuity,
            paid_hours=annuity * weight.sum(),
            hours=years[row] * weight.sum(),
            share=weight / weight.sum(),
            month=month,
            weather=weather,
            year_h=float(weight.sum()),
            stretch=len(weight) if is_hourly else 1,
            is_hourly=is_hourly,
            is_averaged=False,
            discount=finance.discount_factors(rate, years),
            futures=cases,
            decided=decided_periods(tables, settings),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of steps."""
        return len(self.year), len(self.share)

    @property
    def is_timed(self) -> bool:
        """Whether the case has periods. Without them only investment counts."""
        return bool(self.hours.any())

    @property
    def dates(self) -> Floats:
        """Each period's first year, as a column; NaN where the case has no date."""
        return np.where(self.year > 0, self.year, np.nan)[:, None]

    def in_each_future(self, tables: Tables, read: Callable[[Tables], ArrayLike]) -> Floats:
        """An array that leads with the period, from one that `read` gives for each future."""
        return np.concatenate([read(in_future(tables, future)) for future in self.futures])

    def in_service(self, rows: pd.DataFrame) -> Flags:
        """As (period, row), whether a row's own columns let it run."""
        years = rows.reindex(columns=["retirement_year", "earliest_year"]).to_numpy(dtype=float)
        is_barred = (self.dates >= years[:, 0]) | (self.dates < years[:, 1])
        return np.asarray(~is_barred & rows.in_service.to_numpy(dtype=bool))

    def mean(self, amounts: Linear) -> Linear:
        """Over the year, from (period, step, element) to (period, element)."""
        return (amounts * self.share[:, None]).sum(axis=1)

    def before(self, program: Program, name: str, state: Linear, most: ArrayLike) -> Linear:
        """A state, such as stored energy, one step earlier. The last hour precedes the first.

        Averaged days do not follow each other. Each opens at a state of its own, up to `most`, and
        over the year they gain nothing:  sum of share × (closing state - opening state) = 0
        """
        periods, steps, elements = state.shape
        earlier = state[:, np.arange(steps) - 1]
        if not self.is_averaged:
            return earlier
        first = np.arange(0, steps, self.stretch)
        opening = program.variables(f"opening {name}", (periods, len(first), elements), high=most)
        gained = state[:, first + self.stretch - 1] - opening
        weight = self.share[first] / self.share.max()
        program.require(f"no free {name}", (gained * weight[:, None]).sum(axis=1) == 0)
        is_first = (np.arange(steps) % self.stretch == 0)[:, None]
        of_the_day = opening[:, np.arange(steps) // self.stretch]
        state_before: Linear = earlier * ~is_first + of_the_day * is_first
        return state_before
