"""A plan's choices by name, which `compare` sets side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridwright.studies.common.result import Result
from gridwright.studies.expansion.inputs.futures import rows_of


def decisions(result: Result) -> Mapping[str, float | str]:
    """When each thing is first built, and any size that is not whole. Of futures, the common."""
    plan, sizes = rows_of(result.plan, ""), {}
    builds = [(f"plant {row.generator}", row.year) for row in plan["new_plants"].itertuples()]
    for branch, rows in plan["new_circuits"].sort_values("year").groupby("branch"):
        years = rows.year.repeat(rows.circuits)
        builds += [(f"circuit {n} of {branch}", year) for n, year in enumerate(years, start=1)]
    for row in plan.get("new_dc_lines", pd.DataFrame()).itertuples():
        builds.append((f"DC link {row.dc_line}", row.year))
    dates = {name: "built" if np.isnan(year) else int(year) for name, year in builds[::-1]}
    for row in plan["new_plants"].itertuples():
        if (mw := getattr(row, "capacity_mw", row.p_max_mw)) != row.p_max_mw:
            sizes[f"plant {row.generator}{_in(row.year)}, MW"] = mw
    for row in plan.get("new_storage", pd.DataFrame()).itertuples():
        name = f"store {row.storage}{_in(row.year)}"
        sizes |= {f"{name}, MW": row.capacity_mw, f"{name}, MWh": row.energy_mwh}
    for row in plan.get("retirements", pd.DataFrame()).itertuples():
        sizes[f"retire {row.generator}{_in(row.year)}, MW"] = row.capacity_mw
    return {name: dates[name] for name, _ in builds} | sizes


def _in(year: float) -> str:
    return "" if np.isnan(year) else f" in {year:.0f}"
