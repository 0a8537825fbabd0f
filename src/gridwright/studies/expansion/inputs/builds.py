"""What a plan's tables have in service in each period."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.tables.schema import Tables


@dataclass(frozen=True, eq=False)
class Builds:
    """What is installed of each candidate, and retired of each existing plant, by period."""

    plant_mw: Floats
    store_mw: Floats
    store_mwh: Floats
    circuits: Floats
    links: Floats
    retired_mw: Floats

    @classmethod
    def of(
        cls, tables: Tables, plan: Mapping[str, pd.DataFrame], with_committed: bool = True
    ) -> "Builds":
        """From a plan's tables, of which any may be missing. What is committed is built anyway."""
        if not with_committed:
            dated = [name for name, rows in tables.items() if "committed_year" in rows]
            tables = tables.replace(**{x: tables[x].assign(committed_year=np.nan) for x in dated})
        plants = _rows(tables, plan, "new_plants", "candidate_generators", "capacity_mw")
        stores = _rows(
            tables, plan, "new_storage", "candidate_storage", "capacity_mw", "energy_mwh"
        )
        lines = _rows(tables, plan, "new_circuits", "candidate_branches", "circuits")
        links = _rows(tables, plan, "new_dc_lines", "candidate_dc_lines")
        retired = _rows(tables, plan, "retirements", "generators", "capacity_mw")
        store_mw = stores.capacity_mw.fillna(stores.p_max_mw)
        hours = stores.duration_h.fillna(stores.duration_min_h)
        horizon = tables["horizon"]

        def installed(rows: pd.DataFrame, amounts: pd.Series, among: str) -> Floats:
            early = ~(rows.year.to_numpy(dtype=float) > horizon.year.to_numpy()[:, None])
            which = rows.place.to_numpy()[:, None] == np.arange(len(tables[among]))
            counts = early | (not horizon.years.any())
            return np.asarray(counts * amounts.to_numpy(dtype=float) @ which, dtype=float)

        return cls(
            installed(plants, plants.capacity_mw.fillna(plants.p_max_mw), "candidate_generators"),
            installed(stores, store_mw, "candidate_storage"),
            installed(stores, stores.energy_mwh.fillna(store_mw * hours), "candidate_storage"),
            installed(lines, lines.circuits.fillna(lines.max_circuits), "candidate_branches"),
            installed(links, links.place >= 0, "candidate_dc_lines"),
            installed(retired, retired.capacity_mw.fillna(retired.p_max_mw), "generators"),
        )


def _rows(
    tables: Tables, plan: Mapping[str, pd.DataFrame], name: str, among: str, *amounts: str
) -> pd.DataFrame:
    """A plan's rows, each beside its candidate's columns and `place`."""
    key = tables[among].columns[0]
    rows = plan.get(name, pd.DataFrame()).reindex(columns=[key, "year", *amounts])
    candidates = tables[among].assign(place=np.arange(len(tables[among])))
    if "committed_year" in candidates:
        decided = candidates[candidates.committed_year.notna() & ~candidates[key].isin(rows[key])]
        if len(decided):
            rows = pd.concat((rows, decided[[key]].assign(year=decided.committed_year)))
    return rows.astype({key: str}).merge(candidates.astype({key: str}), on=key)
