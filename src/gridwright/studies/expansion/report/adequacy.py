"""How often a plan leaves load unserved, when, and what less of that would cost."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.hours import YEAR_H
from gridwright.studies.expansion.inputs.settings import ExpansionSettings

_SHOWN = ["future", "year", "method", "lole_h", "lole_h_error", "lolp", "lole_days", "eens_mwh"]


def risk_sections(scenario: ScenarioView[ExpansionSettings], say: Voice) -> list[Section]:
    """Nothing, for a case without outage rates."""
    details, limit = scenario.best.details, scenario.settings.lolp_max
    if "adequacy" not in details:
        return []
    periods, hours = details["adequacy"], say.term("lole_h")
    worst = periods.groupby("year", dropna=False).lole_h.max()  # of the futures, under hedge
    years = ["–" if pd.isna(year) else str(year) for year in worst.index]
    series = [Series(hours, years, worst.to_numpy(), "bar")]
    if limit:
        series.append(Series(say("Limit"), years, [limit * YEAR_H] * len(years), "limit"))
    blocks: list[Block] = [Chart(say("Risk by period"), say.term("year"), hours, series)]
    if details["adequacy_timing"].lole_h.any():
        blocks += _timing(details["adequacy_timing"], say)
    if len(curve := scenario.analysis.get("reliability", pd.DataFrame())) > 1:
        blocks.append(_cost_of_reliability(curve, scenario, say))
    table = periods[[name for name in _SHOWN if name in periods]]
    if "shortfall_days" in periods and periods.shortfall_days.notna().all():
        # Storage moves losses away from the daily peak, where `lole_days` looks for them.
        table = table.assign(lole_days=periods.shortfall_days)
        table = table.rename(columns={"lole_days": "shortfall_days"})
    blocks.append(Grid(say("Adequacy by period"), table, translated=("method",)))
    return [Section(say("Risk of losing load"), blocks)]


def _timing(timing: pd.DataFrame, say: Voice) -> list[Chart]:
    axes = {"block": say("Block"), "hour": say("Hour of the day"), "month": say("Month")}
    note, hours, charts = say("In the period of most risk."), say.term("lole_h"), []
    for name in (name for name in axes if name in timing):
        lost = timing.groupby(name, sort=name != "block").lole_h.sum()
        bars = Series(hours, list(map(str, lost.index)), lost.to_numpy(), "bar")
        title = say("When the risk falls: {axis}", axis=axes[name].lower())
        charts.append(Chart(title, axes[name], hours, [bars], note))
    return charts


def _cost_of_reliability(
    curve: pd.DataFrame, scenario: ScenarioView[ExpansionSettings], say: Voice
) -> Chart:
    best = scenario.best
    series = [
        Series(say("Plans under other limits"), curve.lole_h, curve.cost),
        Series(say("This plan"), [best.figures["lole_h"]], [best.objective], "points"),
    ]
    note = say("Each point is an audited plan, at the risk of its worst period.")
    return Chart(say("Cost against reliability"), say.term("lole_h"), "USD", series, note)
