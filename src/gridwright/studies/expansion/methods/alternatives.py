"""From a method's front to the plan that it returns, and the alternatives that it offers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridwright.search.pareto import knee, non_dominated, representatives
from gridwright.studies.common.audit import Audit
from gridwright.studies.common.result import Frames
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.expansion.audit import COSTS, audit
from gridwright.studies.expansion.inputs.plan import PLAN
from gridwright.studies.expansion.methods.repair import repaired
from gridwright.studies.expansion.methods.scheduling import scheduled
from gridwright.studies.expansion.model.plan import Plan, frames
from gridwright.studies.expansion.model.system import Model


def offer(
    model: Model, plans: Sequence[Plan], with_front: bool, bounds: Sequence[float] | None = None
) -> tuple[Frames, Frames]:
    """The cheapest plan that passes, or else the cheapest; and the tables of the front.

    The front has the costs of the DC model. Alternatives are repaired, and have the audit's.
    """
    settings = model.settings
    scores = np.array([(plan.cost, plan.co2) for plan in plans])
    front = non_dominated(scores)

    def tables(n: int) -> Frames:
        plan = scheduled(model, plans[n])
        plan = repaired(model, plan) if settings.ac_check else plan
        return decisions_only(PLAN, frames(model, plan))

    def finished(n: int) -> tuple[Frames, Audit]:
        own = tables(n)
        return own, audit(model.tables, settings, own, is_trial=True)

    is_wanted = model.front_points > 1 or not model.time.is_hourly
    if not (with_front and model.generators.co2_t.any() and is_wanted):
        return tables(front[0]), {}
    chosen = front[representatives(scores[front], settings.alternatives)]
    done = {n: finished(n) for n in dict.fromkeys((front[0], *chosen))}
    audits = {n: found for n, (_, found) in done.items()}
    best = min(audits, key=lambda n: (not audits[n].passed, audits[n].objective))
    points = pd.DataFrame(scores[front], columns=["cost", "co2_t"])
    if bounds is not None:
        points["gap"] = ((points.cost - np.array(bounds)[front]) / points.cost.abs()).clip(lower=0)
    named = {f"A{rank}": audits[n] for rank, n in enumerate(chosen, 1)}
    details = {"front": points, "alternatives": _compared(named)}
    has_rows = {
        "new_storage": model.time.is_hourly,
        "new_dc_lines": len(model.assets.links),
        "retirements": len(model.assets.kept),
        "schedule": False,
    }
    for spec in (spec for spec in PLAN if has_rows.get(spec.name, True)):
        parts = {name: found.plan[spec.name] for name, found in named.items()}
        joined = pd.concat(parts, names=["alternative", "row"]).reset_index("alternative")
        details[f"alternative_{spec.name.removeprefix('new_')}"] = joined.reset_index(drop=True)
    return done[best][0], details


def _compared(audits: dict[str, Audit]) -> pd.DataFrame:
    rows = []
    for name, found in audits.items():
        row = {"alternative": name, "feasible": found.passed}
        row |= {key: found.figures[key] for key in ("cost", "cost_idr", "co2_t", *COSTS)}
        if "loss_mw" in (peaks := found.plan["summary"]):
            row |= {
                "vm_min_pu": peaks.vm_min_pu.min(),
                "vm_max_pu": peaks.vm_max_pu.max(),
                "loading_max": peaks.loading_max.max(),
                "loss_share": (peaks.loss_mw / peaks.load_mw).max(),
            }
        rows.append(row | {"broken": " ".join(found.limits.limit[~found.limits.holds].unique())})
    table = pd.DataFrame(rows).astype({"cost_idr": float})
    avoided = -table.co2_t.diff()
    bend = knee(table[["cost", "co2_t"]].to_numpy())
    return table.assign(
        cost_per_t=table.cost.diff() / avoided.where(avoided > 0), knee=table.index == bend
    )
