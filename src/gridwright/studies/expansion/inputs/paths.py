"""Figures that follow a path by year, and the tables that give them for technologies."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridwright.arrays import Flags, Floats
from gridwright.errors import Faults, suggest
from gridwright.language import notice
from gridwright.language.technologies import kind_of
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

STORAGE = "storage"  # the technology of storage that names none


def along_path(rows: pd.DataFrame, column: str, years: ArrayLike, empty: float) -> Floats:
    """Linear between the rows that give the column, and flat beyond them. With none, `empty`."""
    given = rows[rows[column].notna()].sort_values("year")
    if given.empty:
        return np.full(np.shape(years), empty)
    return np.asarray(np.interp(np.asarray(years, float), given.year.fillna(0), given[column]))


def paths_of(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each name in a table's first column, however it is spelt."""
    return [rows for _, rows in table.groupby(table.iloc[:, 0].map(label_key), sort=False)]


def storage_technologies(storage: pd.DataFrame) -> list[str]:
    """Each row's own, or else the default."""
    return [name or STORAGE for name in storage.technology]


def is_of(technology: str, technologies: Iterable[str]) -> Flags:
    """Which candidates a row of `cost_paths` or `build_limits` is for.

    Storage that names no technology answers to any word for storage, such as BESS.
    """
    key = label_key(technology)
    takes_default = kind_of(technology) == STORAGE
    fits = [label_key(own) == key or (takes_default and own == STORAGE) for own in technologies]
    return np.array(fits, dtype=bool)


def capital_scales(tables: Tables, technologies: Iterable[str]) -> Floats:
    """What multiplies each candidate's investment, as (period, candidate)."""
    names = list(technologies)
    years = tables["horizon"].year
    scales = np.ones((len(years), len(names)))
    for rows in paths_of(tables["cost_paths"]):
        path = along_path(rows, "capital_scale", years, 1.0)
        scales[:, is_of(rows.technology.iloc[0], names)] = path[:, None]
    return scales


def build_limits_mw(tables: Tables) -> dict[str, Floats]:
    """By technology, the most that each period may add: the sum of its years' limits."""
    horizon = tables["horizon"]
    spans = [period.year + np.arange(max(period.years, 1)) for period in horizon.itertuples()]
    return {
        rows.technology.iloc[0]: np.array(
            [along_path(rows, "max_mw_per_year", years, np.inf).sum() for years in spans]
        )
        for rows in paths_of(tables["build_limits"])
    }


def budgets(tables: Tables) -> list[tuple[Flags, float]]:
    """Each budget, with the periods that share it. A period that is cut in two has one budget."""
    given = tables["periods"].dropna(subset="budget")
    first_year = tables["horizon"].load_year.to_numpy()
    shared = [(first_year == period.year, float(period.budget)) for period in given.itertuples()]
    return [(periods, budget) for periods, budget in shared if periods.any()]


def check_paths(tables: Tables, faults: Faults) -> None:
    """Record paths that mix dated and undated rows, and warn of those that no candidate follows."""
    for table in ("fuels", "build_limits"):
        for rows in paths_of(tables[table]):
            undated = tables[table].index.isin(rows.index[rows.year.isna()]) & (len(rows) > 1)
            cause = "its other rows have a year, so this needs one too"
            tables.refuse(faults, table, undated, "year", cause)
    known = [
        *tables["candidate_generators"].technology,
        *storage_technologies(tables["candidate_storage"]),
    ]
    for table in ("cost_paths", "build_limits"):
        for rows in paths_of(tables[table]):
            name = rows.technology.iloc[0]
            if not is_of(name, known).any():
                text = notice("expansion.no_such_candidate", name=name, hint=suggest(name, known))
                faults.warn(tables.origin(table), text, int(rows.index[0]), "technology")
