"""What is quickly proved of every plan: a least cost, or why there is none."""

import highspy
import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.common.program import set_costs
from gridwright.studies.common.result import Bound
from gridwright.studies.expansion.formulation import Formulation
from gridwright.studies.expansion.model import Model
from gridwright.voice import Notice, notice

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


def explain(model: Model, exact: bool, time_limit_s: float = np.inf) -> Notice | None:
    """Why a program has no solution: the least load that it must drop, or else the least CO2."""
    elastic = Formulation(model, exact, elastic=True)
    cost = np.zeros_like(elastic.program.cost)
    cost[elastic.short], cost[elastic.spare] = 1.0, 1e-3
    if (values := _least(elastic, cost, exact, time_limit_s)) is None:
        return None
    energy = notice(" and the plants' yearly energy", " dan energi tahunan pembangkit")
    for amounts, fate in (
        (values[elastic.short], notice("load unserved", "beban tak terlayani")),
        (values[elastic.spare], notice("output untaken", "daya tak tersalurkan")),
    ):
        if found := _first(model, amounts.sum(axis=2)):
            when, mw, moment = found
            return notice(
                "{when}whatever is built, branch ratings at a max_loading of {loading:g}{energy} "
                "leave {mw:,.5g} MW of {fate}, as at bus {bus}",
                "{when}apa pun yang dibangun, kapasitas saluran pada max_loading {loading:g}"
                "{energy} menyisakan {mw:,.5g} MW {fate}, misalnya di bus {bus}",
                when=when,
                loading=model.settings.max_loading,
                energy=energy if len(model.limited) else "",
                mw=mw,
                fate=fate,
                bus=model.tables["buses"].bus.iloc[amounts[moment].argmax()],
            )
    return _beyond_cap(model, exact, time_limit_s)


def _beyond_cap(model: Model, exact: bool, time_limit_s: float) -> Notice | None:
    if (cap := model.settings.co2_cap_t) is None:
        return None
    strict = Formulation(model, exact)
    cost = np.zeros_like(strict.program.cost)
    cost[strict.output] = strict.emitted
    values = _least(strict, cost, exact, time_limit_s)
    if values is None or (least := strict.tonnes * float(cost @ values)) <= cap:
        return None
    return notice(
        "every plan emits at least {least:,.0f} t of CO2, {excess:,.0f} t above co2_cap_t",
        "tiap rencana melepas sedikitnya {least:,.0f} ton CO2, {excess:,.0f} ton di atas co2_cap_t",
        least=least,
        excess=least - cap,
    )


def _least(form: Formulation, cost: Floats, exact: bool, time_limit_s: float) -> Floats | None:
    """The optimum under another objective, if it is reached."""
    highs = form.program.solver()
    highs.setOptionValue("solve_relaxation", not exact)
    highs.setOptionValue("time_limit", time_limit_s)
    set_costs(highs, np.arange(len(cost)), cost)
    highs.run()
    return np.array(highs.getSolution().col_value) if highs.getModelStatus() == _OPTIMAL else None


def _lack_of_plants(m: Model) -> Notice | None:
    energy = np.minimum(m.share @ m.upper, m.mean_mw).sum(axis=1)
    for lack, english, indonesian in (
        (
            m.demand - m.upper.sum(axis=2),
            "with every candidate built, capacity is {mw:,.5g} MW short of the load",
            "meski semua kandidat dibangun, kapasitas kurang {mw:,.5g} MW dari beban",
        ),
        (
            m.lower.sum(axis=2) - m.demand,
            "the units' p_min_mw is {mw:,.5g} MW above the load",
            "p_min_mw semua unit {mw:,.5g} MW di atas beban",
        ),
        (
            (m.demand @ m.share - energy)[:, None],
            "with every candidate built, energy is {mw:,.5g} MW short of the mean load",
            "meski semua kandidat dibangun, energi kurang {mw:,.5g} MW dari beban rata-rata",
        ),
        (
            (m.firm_needed - m.firm.sum(axis=1))[:, None],
            "with every candidate built, firm capacity is {mw:,.5g} MW short of the reserve margin",
            "meski semua kandidat dibangun, daya mampu pasti kurang {mw:,.5g} MW dari cadangan",
        ),
    ):
        if found := _first(m, lack):
            return notice("{when}" + english, "{when}" + indonesian, when=found[0], mw=found[1])
    return None


def _first(model: Model, lack: Floats) -> tuple[Notice, float, tuple[int, int]] | None:
    """The first period that lacks something, at its worst block: in words, in MW and by index."""
    periods = np.flatnonzero(lack.max(axis=1) > LEAST_MW)
    if not len(periods):
        return None
    period, block = int(periods[0]), int(lack[periods[0]].argmax())
    dated, by_block = bool(model.year[period]), lack.shape[1] > 1
    when = notice(
        "in {year:d}, " * dated + "in block {block}, " * by_block,
        "pada {year:d}, " * dated + "pada blok {block}, " * by_block,
        year=model.year[period],
        block=model.tables["blocks"].block.iloc[block],
    )
    return when, lack[period, block], (period, block)
