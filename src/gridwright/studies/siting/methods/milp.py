"""The reference method, and the front of cost against impact that it traces."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridwright.studies.common.result import Attempt, Bound, Result
from gridwright.studies.siting.audit import audit
from gridwright.studies.siting.inputs.settings import SitingSettings
from gridwright.studies.siting.methods.shortfall import shortfall, why_infeasible
from gridwright.studies.siting.model import Model
from gridwright.studies.siting.model.formulation import Formulation
from gridwright.tables.schema import Tables

TIME_LIMIT_S = 60.0
LEAST_STEP = 1e-5  # of the largest site's impact; well above the solver's tolerance


def solve_milp(model: Model, settings: SitingSettings) -> Attempt:
    """The best plan and its proof, or as much of both as the gap and the time limit allow."""
    if reason := shortfall(model, settings.tolerance):
        return Attempt(None, Bound(infeasible=reason))
    seconds = settings.time_limit_s or TIME_LIMIT_S
    answer = Formulation(model, integer=True).solve(settings.gap, seconds)
    if answer.infeasible:
        return Attempt(None, Bound(infeasible=why_infeasible(model, settings.tolerance, seconds)))
    plan = None if answer.energy is None else model.plan(answer.energy)
    return Attempt(
        plan, Bound(answer.bound if np.isfinite(answer.bound) else None), stopped=answer.stopped
    )


def trace_front(tables: Tables, settings: SitingSettings, best: Result) -> pd.DataFrame:
    """Audited plans from the cheapest to the one of least impact, under a falling cap on impact.

    `gap` is how far a plan's cost can be from the least under its cap.
    """
    model = Model.of(tables, settings)
    seconds = (settings.time_limit_s or TIME_LIMIT_S) / settings.front_points
    names = best.plan["built"].site
    points = [(best.objective, best.figures["impact"] or 0.0, best.gap, ", ".join(names))]

    def visit(posed: Model, priced: bool = True) -> float | None:
        answer = Formulation(posed, integer=True).solve(settings.gap, seconds)
        if answer.energy is None:
            return None
        judged = audit(tables, settings, model.plan(answer.energy))
        cost = judged.objective
        impact = judged.figures["impact"] or 0.0
        if priced and judged.passed:
            gap = max(1 - max(answer.bound, 0.0) / cost, 0.0) if cost else 0.0
            points.append((cost, impact, round(gap, 9), ", ".join(judged.plan["built"].site)))
        return impact

    free = np.where(np.isinf(model.cost), np.inf, 0.0)
    least = visit(replace(model, fixed_cost=model.impact, cost=free), priced=False)
    impact = points[0][1]
    step = LEAST_STEP * model.impact.max()
    for left in range(settings.front_points - 1, 0, -1):
        if least is None or impact < least + step:
            break
        cap = max(impact - max((impact - least) / left, step), least + step / 10)
        if (reached := visit(replace(model, max_impact=cap))) is None:
            break
        impact = reached
    front = pd.DataFrame(points, columns=["cost", "impact", "gap", "sites"]).astype({"gap": float})
    front = front.sort_values(["cost", "impact"], ignore_index=True)
    gains = front.impact < front.impact.cummin().shift(fill_value=np.inf)
    return front[gains].reset_index(drop=True)
