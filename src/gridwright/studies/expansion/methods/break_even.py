"""The price below which each candidate that a plan leaves out would be built.

The case is solved again with the least amount of the candidate forced in. Where that plan costs F
at a price p, and each unit of the price adds K to it, the plan ties with the best one's cost Z at

    p - (F - Z) / K

Solving again just above that price finds any plan that does better still (Dinkelbach, 1967). Under
a budget, a lower price also allows plans that were too dear, so the price is found by bisection.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.expansion.methods.hedging import Solve
from gridwright.studies.expansion.model.investments import Choices, joined
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.system import Model
from gridwright.tables.schema import Tables
from gridwright.workers import parts

LEAST_SHARE = 1e-3  # of its size, that is forced in of a candidate that comes in any size
UNBUILT = 1e-5  # of its size
MOST_SOLVES = 16
SETTLED, SETTLED_UNDER_BUDGET = 1e-5, 5e-4  # of the price


class Candidate(NamedTuple):
    """A row of a table, the column of its price, and its place among the assets and circuits."""

    table: str
    row: int
    column: str
    item: int


def break_even(model: Model, plan: Plan, bound: float | None, solve: Solve) -> pd.DataFrame:
    """`low` and `high` bracket the price as far as the solver's gaps allow. A search gives neither.

    A price below 0 says that the candidate would be left out even if it were free.
    """
    assets = model.assets
    items = {
        ("candidate_generators", "cost_per_mw"): assets.plants,
        ("candidate_storage", "cost_per_mw"): assets.storage_power,
        ("candidate_dc_lines", "cost"): assets.links,
        ("candidate_branches", "cost"): len(assets) + np.arange(len(model.circuits)),
    }
    is_left_out = _counts(plan).max(axis=0) < UNBUILT
    is_left_out &= _choices(model).most.any(axis=0)
    candidates = [
        Candidate(table, row, column, item)
        for (table, column), own in items.items()
        for row, item in enumerate(own)
        if is_left_out[item]
    ]
    jobs = [partial(_tie, model, each, plan.cost, bound, solve) for each in candidates]
    rows = []
    for each, (price, low, high) in zip(candidates, parts()(jobs), strict=True):
        given = model.tables[each.table].iloc[each.row]
        named = {"candidate": given.iloc[0], "table": each.table, "given": given[each.column]}
        rows.append(named | {each.column: price, "low": low, "high": high})
    columns = ["candidate", "table", "given", "cost_per_mw", "cost", "low", "high"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:], float))


def _tie(
    model: Model, candidate: Candidate, best: float, bound: float | None, solve: Solve
) -> tuple[float, float, float]:
    """The break-even price, with the least and the most that it can be. NaN if nothing is found."""
    given = float(model.tables[candidate.table][candidate.column].iloc[candidate.row])
    step = max(given, model.settings.dollar)
    holds = [_choices(_priced(model, candidate, x)).hold[:, candidate.item] for x in (0.0, step)]
    per_price: Floats = (holds[1] - holds[0]) / step
    has_budget = bool(model.policies.budget.size)
    margin = step * (SETTLED_UNDER_BUDGET if has_budget else SETTLED)
    tie = low = -np.inf  # up to `tie` a plan with the candidate is known to be no dearer
    price = high = ceiling = given  # at `ceiling` none was found
    for _ in range(MOST_SOLVES):
        forced = _forced(_priced(model, candidate, price), candidate.item)
        plan, proved = solve(forced)
        weight = 0.0 if plan is None else float(per_price @ _counts(plan)[:, candidate.item])
        # A plan stays within a budget at any lower price, but may not at a higher one.
        holds_up_to = price if has_budget else ceiling
        found = -np.inf
        if plan is not None and weight > 0:
            found = price - (plan.cost - best) / weight
            tie = max(tie, min(found, holds_up_to))
            if bound is not None:
                low = max(low, min(price - (plan.cost - bound) / weight, holds_up_to))
        if proved.infeasible:
            high = min(high, price)
        elif proved.value is not None:
            least_weight = float(per_price @ _choices(forced).least[:, candidate.item])
            high = min(high, price + max(best - proved.value, 0.0) / max(least_weight, 1e-300))
        if found <= price:
            ceiling = price
        if ceiling - tie <= 2 * margin or (ceiling <= 0 and tie == -np.inf):
            break
        if tie < found + margin < ceiling:
            price = found + margin
        else:
            price = (tie + ceiling) / 2 if np.isfinite(tie) else 0.0
    if not np.isfinite(tie):
        return np.nan, np.nan, np.nan
    if bound is None:
        return tie, np.nan, np.nan
    return tie, min(low, tie), max(high, tie)


def _priced(model: Model, candidate: Candidate, price: float) -> Model:
    rows = model.tables[candidate.table].copy()
    rows.loc[rows.index[candidate.row], candidate.column] = price
    tables: Tables = model.tables.replace(**{candidate.table: rows})
    return Model.of(tables, model.settings.model_copy(update={"front_points": 1}))


def _forced(model: Model, item: int) -> Model:
    """With at least the least amount of an item by the last period of the likeliest future."""
    choices, time = _choices(model), model.time
    last = int(np.argmax((time.row == time.row.max()) * time.chance))
    least = choices.least.copy()
    least[last, item] = (
        1 if choices.integer[item] else LEAST_SHARE * min(choices.most[last, item], 1)
    )
    assets, circuits = np.split(choices.raised(least), [len(model.assets)], axis=1)
    forced = model.within((assets, model.assets.most), (circuits, model.circuits.most))
    return replace(forced, risk_cuts=[])


def _choices(model: Model) -> Choices:
    return joined(model.assets, model.circuits)


def _counts(plan: Plan) -> Floats:
    return np.hstack((plan.assets, plan.circuits)).astype(float)
