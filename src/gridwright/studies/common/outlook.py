"""The demand that a scenario plans for."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults, InputError, bad_input, suggest
from gridwright.language import notice
from gridwright.tables.names import label_key
from gridwright.tables.schema import Column, TableSpec

Level = Literal["low", "expected", "high"]

_COLUMN: dict[Level, str] = {"low": "low", "expected": "value", "high": "high"}


def new_loads_table(place: Column, *amounts: Column) -> TableSpec:
    """The table of known new loads, for a study whose loads have this place and these amounts."""
    year = Column("year", "The first year in which it draws power.", "integer", required=True)
    doc = "Known new loads, such as a smelter. They come on top of the forecast, and do not grow."
    name = Column("name", "What it is.", "text")
    return TableSpec("new_loads", doc, (place, year, *amounts, name), required=False)


@dataclass(frozen=True)
class Outlook:
    """A year and a level of the forecast. Without a `year`, loads stay as the tables give them.

    `yearly` returns rows of `series`, `year`, `value`, `low`, `high` and `observed`, for history
    and forecast alike; it is called only if needed. `where` is the scenario's key in params.yaml.
    """

    yearly: Callable[[], pd.DataFrame]
    base_year: int | None = None
    year: int | None = None
    level: Level = "expected"
    load_factor: float = 1.0
    series: str | None = None
    where: str | None = None
    faults: Faults = field(default_factory=Faults, compare=False)

    def has(self, series: str) -> bool:
        """Whether the history holds a series."""
        return label_key(series) in set(map(label_key, self.yearly().series.unique()))

    def value(self, series: str, year: int, level: Level | None = None) -> float:
        """A series in a year. The empty name stands for the case's default series."""
        rows = self._rows(series)
        years = rows.year.to_numpy()
        if year not in years:
            hint = "; raise forecast.to_year" if year > years.max() else ""
            span = f"{years.min()} to {years.max()}"
            raise self._fault(f"{rows.series.iloc[0]} runs from {span}, without {year}{hint}")
        return float(rows[_COLUMN[level or self.level]].to_numpy()[years == year][0])

    def base_year_of(self, series: str = "") -> int:
        """The year that the tables' loads belong to: as set, or the last of the history."""
        rows = self._rows(series) if self.base_year is None else None
        return int(self.base_year or rows.year[rows.observed].max())  # type: ignore[union-attr]

    def growth(
        self, series: Iterable[str], year: int | None = None, level: Level | None = None
    ) -> Floats:
        """What to multiply loads by, each of which follows a series. It includes `load_factor`."""
        names = list(series)
        year = year or self.year
        if year is None:
            return np.full(len(names), self.load_factor)
        ratios = {}
        for name in dict.fromkeys(names):
            base_year = self.base_year_of(name)
            if (base := self.value(name, base_year, "expected")) <= 0:
                shown = self._rows(name).series.iloc[0]
                raise self._fault(f"{shown} is {base:g} in {base_year}; set prepare.base_year")
            ratios[name] = self.value(name, year, level) / base
        return np.array([self.load_factor * ratios[name] for name in names])

    def added(
        self, new_loads: pd.DataFrame, places: pd.Series, amount: str, year: int | None = None
    ) -> Floats:
        """The new loads that each of `places` has by a year."""
        if new_loads.empty:
            return np.zeros(len(places))
        if not (year or self.year):
            key = "inputs.undated_scenario" if self.where else "inputs.undated_run"
            self.faults.warn("new_loads", notice(key, name=str(self.where).split(".")[-1]))
        due = new_loads[new_loads.year <= (year or self.year or -np.inf)]
        totals = due.groupby(due.columns[0])[amount].sum()
        added: Floats = totals.reindex(places, fill_value=0.0).to_numpy(dtype=float)
        return added

    def _rows(self, series: str) -> pd.DataFrame:
        yearly = self.yearly()
        wanted = series or self.series
        names = {label_key(name): name for name in yearly.series.unique()}
        if not names:
            raise self._fault("a forecast needs a table named history among the case's files")
        if not wanted and len(names) > 1:
            raise self._fault(
                "the history has several series; name one in prepare.series, "
                "or give the loads a series column"
            )
        if wanted and label_key(wanted) not in names:
            hint = suggest(wanted, names.values())
            raise self._fault(f"there is no series {wanted} in the history{hint}")
        return yearly[yearly.series == names[label_key(wanted)]] if wanted else yearly

    def _fault(self, message: str) -> InputError:
        return bad_input("params.yaml" if self.where else "history", message, column=self.where)
