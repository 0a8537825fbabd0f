"""Whether the island survives a trip: its frequency, and its lines after the loss of a circuit."""

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Grid, Section, Text
from gridwright.studies.common.report.frequency import (
    binding_charts,
    hosting_chart,
    security_price,
    trip_blocks,
)
from gridwright.studies.common.report.network import branch_names
from gridwright.studies.common.swing import Trips
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.settings import ExpansionSettings

View = ScenarioView[ExpansionSettings]
MOST_OUTAGES = 24
ROUNDING = 1e-4  # of a trip's loss
_WORST_TRIPS = {
    "year": "year",
    "nadir_hz": "nadir_hz",
    "unit": "tripped_unit",
    "when": "when",
    "rocof_hz_per_s": "rocof_hz_per_s",
    "rocof_unit": "rocof_unit",
    "rocof_when": "rocof_when",
    "insecure_h": "insecure_h",
    "binding_h": "binding_h",
}


def security_sections(scenario: View, say: Voice) -> list[Section]:
    """Each kind of security, where the case has the data for it."""
    found = []
    if "frequency" in scenario.best.details:
        found.append(Section(say("Frequency after a trip"), _frequency(scenario, say)))
    if "line_outages" in scenario.best.details:
        found.append(Section(say("The loss of a line (N-1)"), _line_outages(scenario, say)))
    return found


def exposures(scenario: View, say: Voice) -> list[str]:
    """For the first screen: the load that a circuit's loss leaves dark, and the worst overload."""
    outages = scenario.best.details.get("line_outages")
    if outages is None:
        return []
    flows = scenario.best.plan["flows"].drop_duplicates("branch")
    names = {name: name for name in outages.branch}  # another future may have other lines
    names |= dict(zip(flows.branch, branch_names(flows), strict=True))
    found = []
    if (outages.dark_mw > 0).any():
        worst = outages.loc[outages.dark_mw.idxmax()]
        text = say(
            "The loss of the line {branch} splits the network, and leaves {mw} MW in the dark.",
            branch=names[worst.branch],
            mw=say.amount(worst.dark_mw),
        )
        found.append(text)
    if is_overloading(outages, scenario.settings).any():
        worst = outages.loc[outages.loading.idxmax()]
        is_twin = worst.worst_branch == worst.branch
        text = say(
            "The loss of a circuit of {branch} loads {other} to {loading}.",
            branch=names[worst.branch],
            other=say("the rest of that line") if is_twin else names[worst.worst_branch],
            loading=say.percent(worst.loading),
        )
        found.append(text)
    return found


def is_overloading(outages: pd.DataFrame, settings: ExpansionSettings) -> pd.Series:
    """The outages that load a line beyond its emergency rating."""
    return outages.loading > settings.emergency_loading * (1 + settings.tolerance)


def _frequency(scenario: View, say: Voice) -> list[Block]:
    best, analysis = scenario.best, scenario.analysis
    periods = best.details["frequency"].reset_index(drop=True)
    worst = periods.loc[periods.nadir_hz.fillna(-np.inf).idxmin()]
    trip = Trips(
        loss=np.asarray(worst.loss_mw),
        fast_response=np.asarray(worst.fast_response_mw),
        governor_response=np.asarray(worst.governor_response_mw),
        inertia=np.asarray(worst.inertia_mws),
        settings=scenario.settings,
        negligible=ROUNDING * worst.loss_mw,
    )
    year = "" if pd.isna(worst.year) else f" ({worst.year:.0f})"
    blocks = trip_blocks(trip, worst.unit, say.place(worst["when"]) + year, say)
    if (cost := _cost_without(scenario, "frequency")) is not None and best.objective is not None:
        blocks.insert(0, security_price(best.objective, cost, "USD", say))
    blocks += binding_charts(best.details["frequency_timing"], say)
    table = periods[list(_WORST_TRIPS)].rename(columns=_WORST_TRIPS)
    table = table.assign(
        when=table["when"].map(say.place), rocof_when=table.rocof_when.map(say.place)
    )
    note = say("A dash for the nadir means that the fall is never arrested.")
    table = table.drop(columns="year") if table.year.isna().all() else table
    blocks.append(Grid(say("The worst trips of each period"), table, note))
    if len(curve := analysis.get("hosting_curve", ())):
        note = say(
            "In the last period, with the plan's other plants, on a few typical days. Solar counts "
            "as taken while at most a tenth of it is curtailed. It cannot pass what the candidates "
            "offer."
        )
        blocks.append(hosting_chart(curve.storage_mw, curve.solar_mw, "MW", "MW", note, say))
    return blocks


def _line_outages(scenario: View, say: Voice) -> list[Block]:
    outages, settings = scenario.best.details["line_outages"], scenario.settings
    blocks: list[Block] = [Text(text, warning=True) for text in exposures(scenario, say)]
    if not blocks:
        blocks.append(Text(say("The lines withstand the loss of any one circuit.")))
    elif is_overloading(outages, settings).any() and not settings.line_outages:
        blocks.append(Text(say("Set line_outages to plan for the loss of a circuit.")))
    cost, with_limit = _cost_without(scenario, "line_outages"), scenario.best.objective
    if cost is not None and with_limit is not None and with_limit > cost * (1 + settings.tolerance):
        extra = say.measure(with_limit - cost, "USD")
        blocks.append(Text(say("Withstanding the loss of a circuit costs {extra}.", extra=extra)))
    worst = outages.sort_values(["dark_mw", "loading"], ascending=False, kind="stable")
    worst = worst.drop_duplicates("branch").head(MOST_OUTAGES).reset_index(drop=True)
    worst = worst.assign(when=worst["when"].map(say.place)).replace("", np.nan)
    worst = worst.drop(columns="future", errors="ignore").dropna(axis=1, how="all")
    note = say("Each line at its worst time in any period, by DC flow with the outputs unchanged.")
    table = worst.rename(columns={"branch": "outage", "worst_branch": "heaviest_branch"})
    return [*blocks, Grid(say("The worst line outages"), table, note)]


def _cost_without(scenario: View, limit: str) -> float | None:
    rows = scenario.analysis.get("security_price", pd.DataFrame(columns=["limit"]))
    rows = rows[rows.limit == limit]
    return float(rows.cost_without.iloc[0]) if len(rows) else None
