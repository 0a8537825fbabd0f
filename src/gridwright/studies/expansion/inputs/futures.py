"""A case, and a plan, as they are in one future."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright.studies.common.futures import Future, futures_of
from gridwright.studies.expansion.inputs.hours import PLANTS
from gridwright.studies.expansion.inputs.plan import BUILDS
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables

if TYPE_CHECKING:
    from gridwright.studies.common.result import Frames
    from gridwright.studies.expansion.inputs.settings import ExpansionSettings


def futures(tables: Tables, settings: "ExpansionSettings") -> list[Future]:
    """What a plan must serve."""
    return futures_of(tables, settings.hedge, settings.weights)


def decided_periods(tables: Tables, settings: "ExpansionSettings") -> int:
    """How many periods build the same in every future."""
    return max(int((tables["horizon"].year <= (settings.decide_until or 0)).sum()), 1)


def in_future(tables: Tables, future: Future) -> Tables:
    """Projected tables with a future's loads and prices of fuel.

    A plant that names no fuel has its fuel in `cost_per_mwh`.
    """
    loads = tables[f"{future.level}_loads" if future.level else "loads"]
    scaled = {name: loads[name] * future.demand_scale for name in ("load_p_mw", "load_q_mvar")}
    plants = {}
    for name in PLANTS:
        rows = tables[name]
        scale = np.where(rows.fuel == "", future.fuel_scale, 1.0)
        plants[name] = rows.assign(cost_per_mwh=rows.cost_per_mwh * scale)
    own = {
        label_key(row.fuel): row.price_scale
        for row in tables["future_fuels"].itertuples()
        if label_key(row.future) == label_key(future.name)
    }
    fuels = tables["fuels"]
    scale = future.fuel_scale * np.array([own.get(label_key(name), 1.0) for name in fuels.fuel])
    fuels = fuels.assign(price_per_gj=fuels.price_per_gj * scale)
    return tables.replace(loads=loads.assign(**scaled), fuels=fuels, **plants)


def rows_of(plan: "Frames", future: str) -> dict[str, pd.DataFrame]:
    """A plan's rows that hold in a future: its own, and those that name none."""
    own = ("", label_key(future))

    def kept(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows.future.isin([x for x in rows.future.unique() if label_key(x) in own])]

    return {name: kept(rows) if "future" in rows else rows for name, rows in plan.items()}


def side_by_side(plans: Mapping[str, "Frames"], decided_year: float) -> "Frames":
    """The futures' plans as one. What is built up to a year is the first's, and names no future."""
    joined = {}
    for name in (first := next(iter(plans.values()))):
        each = [plan[name].assign(future=future) for future, plan in plans.items()]
        if name in BUILDS:
            shared = first[name][~(first[name].year > decided_year)].assign(future="")
            each = [shared, *(rows[rows.year > decided_year] for rows in each)]
        joined[name] = pd.concat(
            [rows for rows in each if len(rows)] or each[:1], ignore_index=True
        )
    return joined
