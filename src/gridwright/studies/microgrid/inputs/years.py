"""The project's years in one future. Like `Island`, this only arranges the data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.arrays import Complexes, Floats
from gridwright.studies.common.futures import Future, futures_of
from gridwright.studies.microgrid.inputs.demand import connected_columns
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.profiles import YEAR_H

if TYPE_CHECKING:
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings


@dataclass(frozen=True, eq=False)
class Year:
    """`steps` is its part of the island's series. `flat_kva` is each bus's new loads."""

    island: Island
    number: int
    steps: slice
    growth: float
    flat_kva: Complexes
    fuel: float
    """The price of fuel, as a multiple of the given one."""

    @cached_property
    def _connected(self) -> list[str]:
        return connected_columns(self.island.tables["steps"], self.number)

    @property
    def _shape_kw(self) -> Floats:
        steps = self.island.tables["steps"]
        return np.asarray(sum(steps[name].to_numpy()[self.steps] for name in self._connected))

    @cached_property
    def load_kw(self) -> Floats:
        """By step."""
        load: Floats = self._shape_kw * (
            self.growth * self.island.tables["shares"].p.to_numpy().sum()
        )
        return load + float(self.flat_kva.real.sum())

    @property
    def bus_kva(self) -> Complexes:
        """(step, bus)."""
        shares = self.island.tables["shares"]
        shaped = np.outer(self._shape_kw, self.growth * (shares.p + 1j * shares.q))
        return np.asarray(shaped + self.flat_kva)

    @property
    def yields(self) -> Floats:
        """(step, renewable), of new plant."""
        return self.island.yields[self.steps]

    @property
    def weight_h(self) -> float:
        """The hours that a step stands for: its own, unless the year is a little long or short."""
        count = self.steps.stop - self.steps.start
        step_h = self.island.step_h
        return step_h if count * step_h == YEAR_H + 24 else YEAR_H / count

    @property
    def conditions(self) -> tuple[float, ...]:
        """Equal for years that differ in nothing but their number."""
        loads = (len(self._connected), *self.flat_kva.view(float))
        return self.steps.start, self.growth, self.fuel, *loads


def futures_years(island: Island, settings: MicrogridSettings) -> dict[Future, list[Year]]:
    """The years of each future that a plan must serve."""
    futures = futures_of(island.tables, settings.hedge, settings.weights)
    return {future: years_of(island, future) for future in futures}


def years_of(island: Island, future: Future) -> list[Year]:
    """From year 1. A load of several years is gone through in turn, again and again."""
    site = island.site
    new = island.tables["new_loads"]
    spans = record_years(island)
    at = island.buses.get_indexer(new.bus)
    new_kva = np.eye(len(island.buses))[np.where(at < 0, island.main_bus, at)].T * (
        new.load_kw.to_numpy() + 1j * new.load_kvar.to_numpy()
    )
    return [
        Year(
            island,
            past + 1,
            spans[past % len(spans)],
            future.demand_scale * growth,
            future.demand_scale * new_kva @ (new.year.to_numpy() <= site.first_year + past),
            future.fuel_scale * (1 + site.fuel_escalation) ** past,
        )
        for past, growth in enumerate(island.tables["growth"][future.level or "own"])
    ]


def record_years(island: Island) -> list[slice]:
    """The steps of each year of the load. A last year that is short starts earlier, to be whole."""
    per_day = round(24 / island.step_h)
    total = len(island.load_kw)
    days = total / per_day
    times = island.tables["steps"].time
    count = math.ceil(days / 366)
    if days < 365 * count:
        length = YEAR_H // 24 * per_day
        starts = [min(n * length, total - length) for n in range(count)]
        return [slice(start, start + length) for start in starts]
    dates = [times.iloc[0] + pd.DateOffset(years=n) for n in range(count)]
    starts = times.searchsorted(dates).tolist()
    return [slice(*ends) for ends in zip(starts, [*starts[1:], total], strict=True)]
