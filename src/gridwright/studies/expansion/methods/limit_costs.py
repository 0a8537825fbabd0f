"""What each quota, budget and policy costs: the saving of the best plan without it."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridwright.studies.expansion.inputs.paths import paths_of
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.methods.hedging import Solve
from gridwright.studies.expansion.model.system import Model
from gridwright.tables.schema import Tables
from gridwright.workers import parts

_SETTINGS = {
    "co2_cap": ("co2_cap_t", None),
    "reserve": ("reserve_margin", 0.0),
    "lolp": ("lolp_max", None),
    "inverter_share": ("inverter_share_max", 1.0),
}
"""By the audit's name for a limit: its setting, and the value that lifts it."""


class Lifted(NamedTuple):
    """A case without one limit."""

    limit: str
    where: str
    tables: Tables
    settings: ExpansionSettings


def limit_costs(model: Model, cost: float, solve: Solve) -> pd.DataFrame:
    """A row for each limit whose lifting gave a cheaper plan. `most_saving` rests on its bound.

    A dual would miss what a budget costs, since projects come whole.
    """
    cases = list(_lifted(model.tables, model.settings.model_copy(update={"front_points": 1})))
    found = parts()([partial(_solved, case, solve) for case in cases])
    rows = [
        (case.limit, case.where, cost - cheaper, cost - bound)
        for case, (cheaper, bound) in zip(cases, found, strict=True)
        if cost - cheaper > model.settings.tolerance * abs(cost)
    ]
    table = pd.DataFrame(rows, columns=["limit", "where", "saving", "most_saving"])
    table = table.astype({"saving": float, "most_saving": float})
    return table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)


def _solved(case: Lifted, solve: Solve) -> tuple[float, float]:
    plan, bound = solve(Model.of(case.tables, case.settings))
    return np.inf if plan is None else plan.cost, np.nan if bound.value is None else bound.value


def _lifted(tables: Tables, settings: ExpansionSettings) -> Iterator[Lifted]:
    def without(table: str, rows: pd.Index, column: str, free: Any = np.nan) -> Tables:
        changed = tables[table].copy()
        changed.loc[rows, column] = free
        return tables.replace(**{table: changed})

    for table, column, limit in (
        ("fuels", "max_gj_per_day", "daily_quota"),
        ("fuels", "max_gj_per_year", "yearly_quota"),
        ("fuels", "min_gj_per_year", "take_or_pay"),
        ("build_limits", "max_mw_per_year", "build_limit"),
    ):
        for rows in paths_of(tables[table]):
            if (rows[column] > 0).any() or (limit != "take_or_pay" and rows[column].notna().any()):
                where = f"{rows.columns[0]} {rows.iloc[0, 0]}"
                yield Lifted(limit, where, without(table, rows.index, column), settings)
    for table in ("generators", "candidate_generators"):
        for row in tables[table].query("take_or_pay > 0").itertuples():
            free = without(table, pd.Index([row.Index]), "take_or_pay", 0.0)
            yield Lifted("take_or_pay", f"generator {row.generator}", free, settings)
    for row in tables["periods"].dropna(subset="budget").itertuples():
        free = without("periods", pd.Index([row.Index]), "budget")
        yield Lifted("budget", f"year {row.year:.0f}", free, settings)
    if tables["horizon"].renewable_share_min.any():
        free = without("horizon", tables["horizon"].index, "renewable_share_min", 0.0)
        yield Lifted("renewable_share_min", "horizon", free, settings)
    for limit, (name, off) in _SETTINGS.items():
        if getattr(settings, name) != off:
            yield Lifted(limit, "horizon", tables, settings.model_copy(update={name: off}))
