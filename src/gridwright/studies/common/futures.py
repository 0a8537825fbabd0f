"""Futures: planning once for several, and what each plan would regret."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import AfterValidator, NonNegativeFloat

from gridwright.errors import Faults
from gridwright.studies.common.outlook import Level
from gridwright.tables.schema import Column, Tables, TableSpec

HEDGED = "hedged"
LEVELS: tuple[Level, ...] = ("low", "expected", "high")

FUTURES = TableSpec(
    "futures",
    "The futures that `hedge` plans for. Without it, the forecast's low, expected and high.",
    (
        Column("future", "Its name.", "label", required=True),
        Column("weight", "Its chance. The weights add up to 1.", required=True, positive=True),
        Column("demand_scale", "Multiplies the load in every year.", default=1.0, positive=True),
        Column("fuel_scale", "Multiplies the price of fuel.", default=1.0, minimum=0),
    ),
    key=("future",),
    required=False,
)


def _adding_up(weights: tuple[float, float, float]) -> tuple[float, float, float]:
    if abs(sum(weights) - 1) > 1e-6:
        raise ValueError(f"they add up to {sum(weights):g}, not to 1")
    return weights


Weights = Annotated[
    tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat], AfterValidator(_adding_up)
]
"""The type of a setting that gives the chances of low, expected and high demand."""


class Future(NamedTuple):
    """Demand is the forecast's `level`, or else the scenario's own, times `demand_scale`."""

    name: str = ""
    weight: float = 1.0
    level: Level | None = None
    demand_scale: float = 1.0
    fuel_scale: float = 1.0


def check_futures(tables: Tables, faults: Faults) -> None:
    """Record the faults of the table `futures`."""
    rows = tables["futures"]
    if len(rows) and abs(rows.weight.sum() - 1) > 0.011:  # so that thirds may be written 0.33
        cause = f"the weights add up to {rows.weight.sum():g}, not to 1"
        faults.add(tables.origin("futures"), cause, column="weight")
    cause = "this is the name of the plan for all futures; choose another"
    tables.refuse(faults, "futures", rows.future == HEDGED, "future", cause)


def futures_of(tables: Tables, hedge: bool, weights: tuple[float, ...]) -> list[Future]:
    """What a plan must serve. Without `hedge` that is the scenario alone, which has no name."""
    if not hedge:
        return [Future()]
    rows = tables["futures"]
    if len(rows):
        total = rows.weight.sum()
        return [
            Future(row.future, row.weight / total, None, row.demand_scale, row.fuel_scale)
            for row in rows.itertuples()
        ]
    return [Future(level, w, level) for level, w in zip(LEVELS, weights, strict=True) if w]


def central(futures: list[Future]) -> Future:
    """The expected future: the forecast's, or else the nearest to the weighted mean of all."""
    if forecast := [future for future in futures if future.level == "expected"]:
        return forecast[0]
    places = np.array(
        [(LEVELS.index(f.level or "expected"), f.demand_scale, f.fuel_scale) for f in futures]
    )
    mean = np.array([f.weight for f in futures]) @ places
    return futures[int(np.linalg.norm(places - mean, axis=1).argmin())]


def regret_table(objectives: Mapping[tuple[str, str], float | None]) -> pd.DataFrame:
    """From the audited objective of each (plan, future), which is None where the plan fails.

    A plan is `HEDGED`, or has the name of the future that it was made for.
    """
    rows = [(plan, future, value) for (plan, future), value in objectives.items()]
    table = pd.DataFrame(rows, columns=["plan", "future", "objective"]).astype({"objective": float})
    return table.assign(regret=table.objective - table.groupby("future").objective.transform("min"))


def worth_of_hedging(regret: pd.DataFrame, futures: list[Future]) -> float | None:
    """The expected saving against the expected future's plan. None if either fails somewhere."""
    weighted = regret.objective * regret.future.map({f.name: f.weight for f in futures})
    expected = weighted.groupby(regret.plan).agg(lambda costs: costs.sum(skipna=False))
    worth = expected.get(central(futures).name, np.nan) - expected.get(HEDGED, np.nan)
    return float(worth) if np.isfinite(worth) else None


def no_regret_builds(builds: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    """What every future's own best plan builds, from each plan's amounts by name.

    Rows are `build`, and the least and the most of it in any of those plans.
    """
    amounts = pd.DataFrame({plan: dict(own) for plan, own in builds.items()}, dtype=float).fillna(0)
    table = pd.DataFrame({"least_built": amounts.min(axis=1), "most_built": amounts.max(axis=1)})
    return table[table.least_built > 0].rename_axis("build").reset_index()
