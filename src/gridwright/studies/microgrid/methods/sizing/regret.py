"""A hedged design beside each future's own, all of them audited in every future."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.common.audit import Limits
from gridwright.studies.common.futures import HEDGED, no_regret_builds, regret_table
from gridwright.studies.common.result import Attempt
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.microgrid.audit.sizing import feeder_years, life_of
from gridwright.studies.microgrid.inputs.equipment import size_unit
from gridwright.studies.microgrid.inputs.tables import PLAN
from gridwright.studies.microgrid.methods.sizing.descent import descend
from gridwright.studies.microgrid.methods.sizing.problem import Sizing


def with_regret(sizing: Sizing, x: Floats) -> Attempt:
    """The attempt of a design. If one future's own does better in all together, it takes over."""
    if not sizing.settings.hedge:
        return Attempt(sizing.plan(x))
    x = _adapted(sizing, x.clip(0, 1))
    own = {future.name: _made_for(sizing, x, n) for n, future in enumerate(sizing.futures)}
    rivals = np.array([x, *own.values()])
    x = rivals[np.lexsort(sizing.evaluate(rivals))[0]]
    objectives = {
        (name, future.name): _audited(sizing, genes, n)
        for name, genes in ({HEDGED: x} | own).items()
        for n, future in enumerate(sizing.futures)
    }
    builds = {name: _first_builds(sizing, genes) for name, genes in own.items()}
    details = {"regret": regret_table(objectives), "no_regret": no_regret_builds(builds)}
    return Attempt(sizing.plan(x), details=details)


def _made_for(sizing: Sizing, x: Floats, future: int) -> Floats:
    starts = sizing.with_rules(x[None, : sizing.genes.count])
    better = np.lexsort(sizing.evaluate(starts, future=future))[:1]
    return _adapted(sizing, descend(sizing, starts[better], future)[0], but=future)


def _adapted(sizing: Sizing, x: Floats, but: int | None = None) -> Floats:
    """With the same first builds, and the later ones at their best in each future."""
    for future in range(len(sizing.futures)):
        if future != but and len(sizing.genes.seen_in(future, later_only=True)):
            x = descend(sizing, x[None], future, later_only=True)[0]
    return x


def _audited(sizing: Sizing, x: Floats, n: int) -> float | None:
    future, limits = sizing.futures[n], Limits(sizing.settings.tolerance)
    plan = decisions_only(PLAN, sizing.plan(x))
    life = life_of(plan, sizing.years[future], sizing.settings, future.name, limits)
    holds = limits.frame().holds.all() and feeder_years(life, future.name, limits)
    return life.net_present_cost if holds and limits.frame().holds.all() else None


def _first_builds(sizing: Sizing, x: Floats) -> dict[str, float]:
    own, capacity = sizing.purchases, sizing.genes.sizes(x[None])[0][0, 0]
    totals = np.bincount(own.unit, capacity * (own["added"] & sizing.genes.shared)).round(1)
    units = sizing.island.units
    names = (
        f"{name} ({size_unit(kind)})"
        for name, kind in zip(units["unit"], units["kind"], strict=True)
    )
    return dict(zip(names, totals.tolist(), strict=True))
