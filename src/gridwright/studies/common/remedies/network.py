"""The levers that studies of a network share."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridwright.studies.common.remedies.levers import EASE, Change, Lever, cells, set_row
from gridwright.studies.common.remedies.trials import Trials

VOLTAGE_STEP_PU, VOLTAGE_SPAN_PU = 0.01, 0.3


def ratings(trials: Trials[Any], most_mva: float) -> Iterator[Lever]:
    """More rating on each branch, shared by its circuits. The weakest branches come first."""

    def change(line: Any, mva: float) -> Change:
        return set_row("branches", line.branch, rating_mva=line.rating_mva + mva / line.circuits)

    lines = trials.basis.tables["branches"].sort_values("rating_mva", kind="stable")
    for line in lines[lines.in_service & (lines.circuits > 0)].itertuples():
        if 0 < line.rating_mva < np.inf:
            where = f"branch {line.branch}"
            step = EASE * line.rating_mva * line.circuits
            how = partial(change, line)
            yield Lever("rating", where, "MVA", 0, most_mva, how, limit="rating", step=step)


def voltages(trials: Trials[Any]) -> Iterator[Lever]:
    """Each bus's limits."""
    buses = trials.basis.tables["buses"]
    lowest, highest = buses.vm_min_pu - VOLTAGE_SPAN_PU, buses.vm_max_pu + VOLTAGE_SPAN_PU
    for limit, end in (("vm_min", lowest.clip(lower=0)), ("vm_max", highest)):
        column = f"{limit}_pu"
        yield from cells(buses, "buses", column, end, "bus", limit, "pu", step=VOLTAGE_STEP_PU)


def shunt(trials: Trials[Any], bus: str, mvar: float, guess: float | None = None) -> Lever:
    """A capacitor of up to so many MVAr at 1 pu; below 0, a reactor."""
    has = trials.basis.tables["buses"].set_index("bus").shunt_b_mvar[bus]

    def change(more: float) -> Change:
        return set_row("buses", bus, shunt_b_mvar=has + more)

    return Lever("reactive", f"bus {bus}", "MVAr", 0, mvar, change, guess=guess)


def shedding(trials: Trials[Any], loads: pd.DataFrame, year: int | None) -> dict[str, Lever]:
    """By bus, the largest first: less of its projected load, at its power factor, from a year."""
    factor = trials.basis.outlook.load_factor

    def change(load: Any, mw: float) -> Change:
        p_mw = -mw
        q_mvar = -mw * load.load_q_mvar / load.load_p_mw
        if year:
            cut = {"bus": load.bus, "year": year, "load_p_mw": p_mw, "load_q_mvar": q_mvar}
            return set_row("new_loads", f"+{mw:g} MW less at {load.bus}", **cut)
        p_mw, q_mvar = (load.load_p_mw + p_mw) / factor, (load.load_q_mvar + q_mvar) / factor
        return set_row("buses", load.bus, load_p_mw=p_mw, load_q_mvar=q_mvar)

    loads = loads[loads.load_p_mw > 0].sort_values("load_p_mw", ascending=False, kind="stable")
    return {
        x.bus: Lever("load", f"bus {x.bus}", "MW", 0, x.load_p_mw, partial(change, x), year)
        for x in loads.itertuples()
    }


def less_everywhere(
    trials: Trials[Any], peak: float, unit: str, year: int | None
) -> Iterator[list[Lever]]:
    """Every load cut by one share, measured at the peak. Too deep a cut may have no plan."""

    def change(less: float) -> Change:
        factor = trials.basis.outlook.load_factor * (1 - less / peak)
        return {"load_factor": float(np.floor(factor * 1e6 + 1e-6) / 1e6)}

    for share in (0.15, 0.4, 0.7, 0.99) if peak > 0 else ():
        yield [Lever("load", "", unit, 0, share * peak, change, year)]
