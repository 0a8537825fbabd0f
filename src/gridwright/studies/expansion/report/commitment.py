"""How the units start, stop and run, and what a plan that ignored it would have hidden."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.settings import ExpansionSettings

View = ScenarioView[ExpansionSettings]


def commitment_sections(scenario: View, say: Voice) -> list[Section]:
    """Nothing, for a case without committed units."""
    details = scenario.best.details
    if "commitment" not in details:
        return []
    rows = details["commitment"].drop(columns="future", errors="ignore").dropna(axis=1, how="all")
    note = say("In a year of each period. The hours are summed over a plant's units.")
    blocks = [
        *_against_ideal_units(scenario, say),
        Grid(say("Starts and hours"), rows.round(), note),
    ]
    return [Section(say("Unit commitment"), blocks)]


def curtailment_charts(scenario: View, say: Voice) -> list[Block]:
    """The solar and wind that were not taken, by cause."""
    rows = scenario.best.details.get("curtailment", pd.DataFrame())
    if rows.empty:
        return []
    rows = rows.assign(year=["–" if pd.isna(year) else f"{year:.0f}" for year in rows.year])
    by_cause = rows.pivot_table("curtailed_mwh", "cause", "year", "sum", fill_value=0.0)
    causes = {
        "surplus": say("More than the load and storage could take"),
        "minimum_load": say("Other units at their minimum stable level"),
        "inverter_share": say("The limit on inverters"),
        "network": say("A full line"),
        "other_limits": say("Reserve, frequency, ramps or contracts"),
    }
    series = [
        Series(causes[cause], list(mwh.index), mwh / 1e3, "bar")
        for cause, mwh in by_cause.iterrows()
    ]
    note = say("Each hour counts under the first cause that its state shows.")
    return [
        Chart(say("Curtailment by cause"), say.term("year"), say("GWh a year"), series, note, True)
    ]


def _against_ideal_units(scenario: View, say: Voice) -> list[Block]:
    if "ideal_units" not in scenario.analysis:
        return []
    rows = scenario.analysis["ideal_units"]
    best, claimed, run = (row for _, row in rows.iterrows())
    if pd.isna(claimed.cost):
        return []
    text = say(
        "Planned as if units never started or stopped, the system would claim to cost {claimed}.",
        claimed=say.measure(claimed.cost, "USD"),
    )
    if run.feasible:
        text += say(
            " With real units that plan costs {cost}, against {best} for this one.",
            cost=say.measure(run.cost, "USD"),
            best=say.measure(best.cost, "USD"),
        )
    else:
        text += say(" With real units, no schedule was found that keeps that plan within limits.")
    # A schedule that breaks its limits seeks the least breach, so its cost says nothing.
    rows = rows.assign(
        **{name: rows[name].where(rows.feasible) for name in ("cost", "curtailed_mwh")}
    )
    table = rows.assign(feasible=rows.feasible.map({True: "passed", False: "failed"}))
    table = table.rename(columns={"feasible": "status"})
    title = say("What ignoring commitment would hide")
    return [Text(text), Grid(title, table, "", ("plan", "status"))]
