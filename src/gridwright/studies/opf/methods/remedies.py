"""What could change in a dispatch. To learn where, the study is solved with help at every bus."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from gridwright.settings import merged
from gridwright.studies.common.remedies.levers import Change, Lever, cells, set_row
from gridwright.studies.common.remedies.network import (
    less_everywhere,
    ratings,
    shedding,
    shunt,
    voltages,
)
from gridwright.studies.common.remedies.trials import Trials
from gridwright.studies.common.result import Result
from gridwright.studies.common.runs import run_method
from gridwright.studies.opf.inputs.settings import OpfSettings

NEAR_ENOUGH = 1.02  # times the least help, for help at fewer buses
NOTHING = 1e-5  # of the load


def limits(trials: Trials[OpfSettings]) -> Iterator[Lever]:
    """Ratings, and the limits of units, voltages and angles."""
    units = trials.tables["generators"]
    lines = trials.tables["branches"]
    most = _most(trials)
    yield from ratings(trials, most)
    for column, end, unit in (
        ("p_min_mw", units.p_min_mw.clip(upper=0), "MW"),
        ("p_max_mw", units.p_max_mw + most, "MW"),
        ("q_min_mvar", units.q_min_mvar - most, "MVAr"),
        ("q_max_mvar", units.q_max_mvar + most, "MVAr"),
    ):
        yield from cells(units, "generators", column, end, "generator", column[:5], unit)
    yield from voltages(trials)
    for limit, sign in (("angle_min", -1), ("angle_max", 1)):
        end = sign * np.maximum(sign * lines[f"{limit}_deg"], 80.0)
        yield from cells(lines, "branches", f"{limit}_deg", end, "branch", limit, "deg")


def additions(trials: Trials[OpfSettings], result: Result) -> Iterator[list[Lever]]:
    """Real power, shunts and shed load, each at the buses where the least of it is needed."""
    units = trials.tables["generators"]
    buses = trials.tables["buses"]
    most = _most(trials)
    buses = buses[buses.in_service]
    year = trials.basis.outlook.year
    slope = units.cost_per_mwh + 2 * units.cost_per_mw2h * units.p_max_mw.clip(upper=most)
    idle = {"q_min_mvar": 0.0, "q_max_mvar": 0.0, "regulates": False}

    def plant(bus: str, mw: float, cost: float = float(np.max([0.0, *slope]))) -> Change:
        row = {"bus": bus, "p_max_mw": mw, "cost_per_mwh": cost, **idle}
        return set_row("generators", f"+{mw:g} MW at {bus}", **row)

    mw = _least_help(trials, list(buses.bus), lambda bus: plant(bus, most, 1.0), "p_mw")
    yield [
        Lever("capacity", f"bus {bus}", "MW", 0, most, partial(plant, bus), year, guess)
        for bus, guess in mw.items()
    ]

    def condenser(bus: str) -> Change:
        name = f"more at {bus}"
        change = set_row("generators", f"+{name}", bus=bus, p_max_mw=0.0)
        for mvar in (-most, 0.0, most):
            point = {"generator": name, "output": "q", "amount": mvar, "cost_per_h": abs(mvar)}
            change = merged(change, set_row("cost_curves", f"+{name} {mvar}", **point))
        return change

    mvar = _least_help(trials, list(buses.bus), condenser, "q_mvar")
    yield [shunt(trials, bus, np.sign(q) * most, abs(q)) for bus, q in mvar.items()]

    shed = shedding(trials, buses, year)
    mw = _least_help(trials, list(shed), lambda bus: plant(bus, shed[bus].end, 1.0), "p_mw")
    yield [replace(shed[bus], guess=guess) for bus, guess in mw.items()]
    yield list(shed.values())
    yield from less_everywhere(trials, buses.load_p_mw.sum(), "MW", year)


def _most(trials: Trials[OpfSettings]) -> float:
    buses = trials.tables["buses"]
    return float(np.ceil(2 * np.hypot(buses.load_p_mw, buses.load_q_mvar).sum()))


def _least_help(
    trials: Trials[OpfSettings], buses: Sequence[str], unit_at: Callable[[str], Change], output: str
) -> pd.Series:
    """By bus, the largest first: what added units give, when only they have a cost."""

    def given(buses: Sequence[str]) -> pd.Series:
        free = set_row("generators", "*", cost_per_mw2h=0.0, cost_per_mwh=0.0, cost_per_h=0.0)
        for table, column in (("cost_curves", "cost_per_h"), ("cost_terms", "coefficient")):
            if len(trials.tables[table]):
                free = merged(free, set_row(table, "*", **{column: 0.0}))
        change = reduce(merged, map(unit_at, buses), {**free, "solve": {"objective": "cost"}})
        if not buses or not (varied := trials.varied(change)):
            return pd.Series(dtype=float)
        run = run_method(trials.study, *varied, trials.study.reference, 1)
        if not (run.audit.passed or run.attempt.converged):
            return pd.Series(dtype=float)
        added = run.audit.plan["dispatch"].iloc[len(trials.tables["generators"]) :][: len(buses)]
        amounts = added.set_index("bus").reindex(columns=[output])[output]
        amounts = amounts[amounts.abs() > NOTHING * _most(trials)]
        return amounts.sort_values(key=abs, ascending=False, kind="stable")

    least = given(buses)
    for count in (n for n in (1, 2, 4, 8) if n < len(least)):
        fewer = given(list(least.index[:count]))
        if len(fewer) and fewer.abs().sum() <= NEAR_ENOUGH * least.abs().sum():
            return fewer
    return least
