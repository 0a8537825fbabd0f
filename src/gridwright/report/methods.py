"""How a scenario's plans were found and judged: methods, limits, and plans made elsewhere."""

from typing import Any

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.report.case import result_row
from gridwright.report.notices import ranked
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text
from gridwright.studies.common.result import Result
from gridwright.studies.common.views import ScenarioView, spread_over_seeds

LEAST_DISTANCE = 1e-6  # percent; the floor of the logarithmic axis


def methods_section(scenario: ScenarioView[Any], unit: str, say: Voice) -> Section:
    """The methods over their seeds, and how fast each came near the best."""
    rows, best = [], scenario.best.objective
    for method, result in scenario.results.items():
        runs = scenario.runs[scenario.runs.method == method]
        row: dict[str, Any] = {"method": say.method(method), "runs": len(runs), "unit": unit}
        row |= result_row(result) | spread_over_seeds(runs)
        for name in ("median", "worst"):
            value = row[f"objective_{name}"]
            row[f"{name}_above"] = (value - best) / abs(best) if best and value else np.nan
        rows.append(row | {"evaluations": result.evaluations})
    order = ["method", "status", "objective", "unit", "gap", "runs", "feasible_share"]
    table = pd.DataFrame(rows)[[*order, "median_above", "worst_above", "evaluations"]]
    note = say("The plan shown is that of: {method}.", method=say.method(scenario.best.method))
    title = say("Each method's best run")
    blocks: list[Block] = [Grid(title, table, note * bool(scenario.best.plan), ("status", "unit"))]
    if chart := _convergence(scenario, say):
        blocks.append(chart)
    notices: dict[str, list[str]] = {}
    for method, result in scenario.results.items():
        for notice in ranked(result.notices[result.status == "infeasible" :]):
            notices.setdefault(notice, []).append(say.method(method))
    blocks += [Text(say.format("{}: {}.", methods, notice)) for notice, methods in notices.items()]
    return Section(say("Methods compared"), blocks)


def _convergence(scenario: ScenarioView[Any], say: Voice) -> Chart | None:
    steps, best = scenario.convergence, scenario.best.objective
    if steps.empty:
        return None
    steps = steps[(steps.violation == 0) & np.isfinite(steps.objective)]
    if steps.empty or not best or not scenario.best.feasible:
        return None
    series = []
    for method, rows in steps.groupby("method", sort=False):
        spent = scenario.runs.evaluations[scenario.runs.method == method].max()
        end = min(spent, 1.2 * steps.evaluations.max())  # nothing happens after the last gain
        x = np.unique(np.linspace(rows.evaluations.min(), end, 80).round())
        curves = [
            np.append(np.inf, run.objective)[np.searchsorted(run.evaluations, x, "right")]
            for _, run in rows.groupby("seed", dropna=False)
        ]
        distance = (100 * (np.array(curves) - best) / abs(best)).clip(min=LEAST_DISTANCE)
        series.append(Series(say.method(method), x, np.median(distance, axis=0), "step"))
    return Chart(
        say("Convergence"),
        say.term("evaluations"),
        say("Above the best plan (%)"),
        series,
        say("The median over seeds of each run's best plan so far."),
        log_y=True,
    )


def limits_section(result: Result, say: Voice) -> Section:
    """The tightest limit of each kind, then all of them."""
    ordered = result.limits.sort_values("margin", kind="stable", na_position="first")
    note = say(
        "A margin is the distance to the limit, in per unit or as a share of the limit. "
        "Below 0, it is broken."
    )
    tightest = ordered.drop_duplicates("limit")
    blocks = [Grid(say("The tightest of each kind"), tightest, note, ("limit",))]
    if len(ordered) > len(tightest):
        title = say("Each limit, the tightest first")
        blocks.append(Grid(title, ordered, translated=("limit",)))
    return Section(say("Limits and their margins"), blocks)


def given_section(scenario: ScenarioView[Any], unit: str, say: Voice) -> Section:
    """The audits of published plans, and of others made elsewhere."""
    rows = [
        {"plan": name, **result_row(result), "violations": len(result.violations)}
        | {"status": "passed" if result.feasible else "failed"}
        for name, result in scenario.given.items()
    ]
    table = pd.DataFrame(rows).drop(columns=["bound", "gap_to_reference"])
    table.insert(3, "unit", unit)
    blocks: list[Block] = [Grid(say("Audits"), table, translated=("status", "unit"))]
    for name, result in scenario.given.items():
        blocks += [Text(say.format("{}: {}.", name, notice)) for notice in result.notices]
        if result.violations:
            title = say("Limits that {name} breaks", name=name)
            blocks.append(Grid(title, pd.DataFrame(result.violations), translated=("limit",)))
    return Section(say("Plans made elsewhere, audited"), blocks)
