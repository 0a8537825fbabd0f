"""How far a design moves if a made load has the wrong shape."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.common.audit import Limits
from gridwright.studies.common.result import Frames
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.microgrid.audit.sizing import life_of
from gridwright.studies.microgrid.inputs.demand import with_daytime
from gridwright.studies.microgrid.inputs.island import Island, with_steps
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import PLAN
from gridwright.studies.microgrid.methods.sizing.descent import descend
from gridwright.studies.microgrid.methods.sizing.problem import Sizing

# What the assumed shape is multiplied by from 07:00 to 17:00. The bills' figures are kept.
DAYTIME = {"less_by_day": 0.7, "more_by_day": 1.3}


def other_shapes(island: Island, settings: MicrogridSettings, plan: Frames) -> Frames:
    """For each other shape: the design that a descent from the plan leads to, and both costs.

    `shape_designs` has each unit's size. `shape_costs` has the audited cost of that design and of
    the plan, and whether the plan still keeps its limits.
    """
    designs, costs = [], []
    sizes = island.tables["units"].unit.map(plan["design"].groupby("unit").capacity.sum())
    for shape, daytime in DAYTIME.items():
        tables = with_steps(with_daytime(island.tables, daytime), sizing=True)
        units = tables["units"]
        units = units.assign(most=np.fmin(np.fmax(units.most, sizes), units.allowed))
        sizing = Sizing(Island.of(tables.replace(units=units)), settings)
        starts = sizing.with_rules(_genes_of(sizing, plan["design"])[None])
        start = starts[np.lexsort(sizing.evaluate(starts))[:1]]
        moved = decisions_only(PLAN, sizing.plan(descend(sizing, start)[0]))
        first = moved["design"][moved["design"].year == 0]
        designs.append(first[["unit", "capacity"]].assign(shape=shape))
        cost_as_planned, holds = _audited(sizing, plan)
        cost, moved_holds = _audited(sizing, moved)
        costs.append((shape, cost if moved_holds else np.nan, cost_as_planned, holds))
    names = ["shape", "net_present_cost", "cost_as_planned", "holds"]
    return {
        "shape_designs": pd.concat(designs, ignore_index=True),
        "shape_costs": pd.DataFrame(costs, columns=names),
    }


def _genes_of(sizing: Sizing, design: pd.DataFrame) -> Floats:
    purchases = sizing.purchases
    capacity, power_kw = np.zeros((2, len(sizing.futures), len(purchases)))
    for row in design.itertuples():
        futures = [row.future in ("", future.name) for future in sizing.futures]
        place = np.outer(futures, (purchases["unit"] == row.unit) & (purchases.year == row.year))
        capacity[place] = row.capacity
        power_kw[place] = np.nan_to_num(row.power_kw)
    return sizing.genes.of(capacity, power_kw)


def _audited(sizing: Sizing, plan: Frames) -> tuple[float, bool]:
    """The expected net present cost, and whether each year's limits hold."""
    limits = Limits(sizing.settings.tolerance)
    cost = sum(
        future.weight * life_of(plan, years, sizing.settings, future.name, limits).net_present_cost
        for future, years in sizing.years.items()
    )
    return cost, bool(limits.frame().holds.all())
