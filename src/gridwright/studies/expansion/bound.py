"""What is quickly proved of every plan: a least cost, or why there is none."""

import highspy
import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.common.program import set_costs
from gridwright.studies.common.result import Bound
from gridwright.studies.expansion.formulation import Formulation
from gridwright.studies.expansion.model import Model

LEAST_MW = 1e-4
_OPTIMAL = highspy.HighsModelStatus.kOptimal


def linear_bound(model: Model) -> Bound:
    """The cost with divisible plants and circuits, and power that takes any path."""
    if reason := _lack_of_plants(model):
        return Bound(infeasible=reason)
    relaxed = Formulation(model, exact=False)
    highs = relaxed.program.solver()
    highs.setOptionValue("solve_relaxation", True)
    if (cap := model.settings.co2_cap_t) is not None:
        highs.changeRowBounds(int(relaxed.co2), -np.inf, cap / relaxed.tonnes)
    highs.run()
    if highs.getModelStatus() == _OPTIMAL:
        return Bound(model.sunk + relaxed.usd * highs.getObjectiveValue())
    return Bound(infeasible=explain(model, exact=False))


def explain(model: Model, exact: bool, time_limit_s: float = np.inf) -> str | None:
    """Why a program has no solution: the least load that it must drop, or else the least CO2."""
    elastic = Formulation(model, exact, elastic=True)
    highs, cost = elastic.program.solver(), np.zeros_like(elastic.program.cost)
    highs.setOptionValue("solve_relaxation", not exact)
    highs.setOptionValue("time_limit", time_limit_s)
    cost[elastic.short], cost[elastic.spare] = 1.0, 1e-3
    set_costs(highs, np.arange(len(cost)), cost)
    highs.run()
    if highs.getModelStatus() != _OPTIMAL:
        return None
    values = np.array(highs.getSolution().col_value)
    limits = f"branch ratings at a max_loading of {model.settings.max_loading:g}"
    limits += " and the plants' yearly energy" * bool(len(model.limited))
    for variables, fate in ((elastic.short, "load unserved"), (elastic.spare, "output untaken")):
        amounts = values[variables]
        if found := _first(model, amounts.sum(axis=2)):
            when, mw, moment = found
            bus = model.tables["buses"].bus.iloc[amounts[moment].argmax()]
            return f"{when}whatever is built, {limits} leave {mw} MW of {fate}, as at bus {bus}"
    if (cap := model.settings.co2_cap_t) is None:
        return None
    strict = Formulation(model, exact)
    highs, cost = strict.program.solver(), np.zeros_like(strict.program.cost)
    highs.setOptionValue("solve_relaxation", not exact)
    highs.setOptionValue("time_limit", time_limit_s)
    cost[strict.output] = strict.emitted
    set_costs(highs, np.arange(len(cost)), cost)
    highs.run()
    least = strict.tonnes * highs.getObjectiveValue()
    if highs.getModelStatus() != _OPTIMAL or least <= cap:
        return None
    return f"every plan emits at least {least:,.0f} t of CO2, {least - cap:,.0f} t above co2_cap_t"


def _lack_of_plants(m: Model) -> str | None:
    energy = np.minimum(m.share @ m.upper, m.mean_mw).sum(axis=1)
    every = "with every candidate built, "
    for lack, by_block, message in (
        (m.demand - m.upper.sum(axis=2), True, every + "capacity is {} MW short of the load"),
        (m.lower.sum(axis=2) - m.demand, True, "the units' p_min_mw is {} MW above the load"),
        (m.demand @ m.share - energy, False, every + "energy is {} MW short of the mean load"),
        (
            m.firm_needed - m.firm.sum(axis=1),
            False,
            every + "firm capacity is {} MW short of the reserve margin",
        ),
    ):
        if found := _first(m, lack if by_block else lack[:, None]):
            return found[0] + message.format(found[1])
    return None


def _first(model: Model, lack: Floats) -> tuple[str, str, tuple[int, int]] | None:
    """The first period that lacks something, at its worst block: in words, in MW and by index."""
    periods = np.flatnonzero(lack.max(axis=1) > LEAST_MW)
    if not len(periods):
        return None
    period, block = int(periods[0]), int(lack[periods[0]].argmax())
    when = f"in {model.year[period]}, " if model.year[period] else ""
    if lack.shape[1] > 1:
        when += f"in block {model.tables['blocks'].block.iloc[block]}, "
    return when, f"{lack[period, block]:,.5g}", (period, block)
