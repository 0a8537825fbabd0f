"""The least-cost plan on a page."""

from dataclasses import replace

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.futures import central
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Map, Section, Series, Text
from gridwright.studies.common.report.futures import futures_sections
from gridwright.studies.common.report.network import network_map, outage_blocks
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.futures import futures, in_future, rows_of
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.report.adequacy import risk_sections
from gridwright.studies.expansion.report.front import front_sections, mean_output
from gridwright.studies.expansion.report.hours import hour_sections, period_charts
from gridwright.studies.expansion.report.opening import brief, kind_of

__all__ = ["brief", "sections"]

View = ScenarioView[ExpansionSettings]
_AC = ["vm_min_pu", "vm_max_pu", "loading_max", "loss_mw"]


def sections(scenario: View, say: Voice) -> list[Section]:
    """What is built, how it runs, the front with its alternatives, and the AC checks."""
    cases = futures(scenario.tables, scenario.settings)
    found, shown = futures_sections(scenario.best.details, cases, say), []
    if scenario.settings.hedge:
        future = central(cases)
        best = replace(scenario.best, plan=rows_of(scenario.best.plan, future.name))
        scenario = replace(scenario, tables=in_future(scenario.tables, future), best=best)
        shown = [Text(say("What follows is the plan in the future {name}.", name=future.name))]
    found.append(Section(say("What to build"), [*shown, *_builds(scenario, say)]))
    if "cost" in scenario.best.figures:
        found.append(Section(say("Period by period"), _periods(scenario, say)))
    if "operation" in scenario.best.plan:
        found += hour_sections(scenario, say)
    found += risk_sections(scenario, say)
    found += front_sections(scenario, say)
    if scenario.settings.ac_check:
        title = say("AC power flow")
        found.append(Section(title, _peaks(scenario, say)))
    if "outages" in scenario.analysis:
        title = say("Single outages (N-1) at the last peak")
        found.append(Section(title, outage_blocks(scenario.analysis["outages"], say)))
    return found


def _dated(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.dropna(axis=1, how="all")


def _builds(scenario: View, say: Voice) -> list[Block]:
    plants, circuits = scenario.best.plan["new_plants"], scenario.best.plan["new_circuits"]
    blocks: list[Block] = [_map(scenario, say)]
    if plants.year.notna().any():
        series = []
        for kind, rows in plants.groupby("technology"):
            added = rows.groupby("year").agg({"capacity_mw": "sum", "generator": ", ".join})
            added = added.reindex(scenario.tables["horizon"].year.astype(float))
            years = [f"{year:.0f}" for year in added.index]
            notes = list(added.generator.fillna(""))
            series.append(Series(say.term(kind), years, added.capacity_mw, "bar", notes=notes))
        title = say("Build timeline")
        blocks.append(Chart(title, say.term("year"), say.term("new_mw"), series, stacked=True))
    if len(plants):
        shown = _dated(plants.drop(columns="p_max_mw"))
        blocks.append(Grid(say.term("new_plants"), shown, translated=("technology",)))
    if len(stores := scenario.best.plan["new_storage"]):
        blocks.append(Grid(say.term("new_storage"), _dated(stores)))
    if len(circuits):
        blocks.append(Grid(say.term("new_circuits"), _dated(circuits)))
    return blocks


def _map(scenario: View, say: Voice) -> Map:
    plan, tables = scenario.best.plan, scenario.tables
    last, flows = tables["horizon"].year.iloc[-1], plan["flows"]
    flows = flows[flows.year.isna() | (flows.year == last)].reset_index(drop=True)
    buses = tables["buses"].assign(
        load_p_mw=tables["loads"].load_p_mw.to_numpy()[-len(tables["buses"]) :]
    )
    stores = plan["new_storage"].assign(technology="storage")
    added = pd.concat([plan["new_plants"], stores]).sort_values("capacity_mw", kind="stable")
    marked = dict.fromkeys(tables["generators"].bus, say("Existing plant"))
    for bus, kind in zip(added.bus, added.technology, strict=True):  # the largest is last
        marked[bus] = say("New: {what}", what=kind_of(kind, say))
    built = {bus: _built_at(rows, say) for bus, rows in added.groupby("bus")}
    drawing = network_map(buses, flows, marked, say, built)
    opened = plan["new_circuits"].groupby("branch").year.min()
    names = {f"new {name}": say.term("new_circuits") + _when(year) for name, year in opened.items()}
    links = drawing.links.assign(group=flows.branch.map(names).fillna(say("Existing line")))
    title = say("The network when all is built")
    return Map(title, drawing.places, links, drawing.note)


def _built_at(rows: pd.DataFrame, say: Voice) -> str:
    """A line for each technology, with its first and last year."""
    lines = []
    for kind, own in rows.sort_values("year").groupby("technology", sort=False):
        size = say("{mw:,.0f} MW of {kind}", mw=own.capacity_mw.sum(), kind=kind_of(kind, say))
        first, last = own.year.min(), own.year.max()
        lines.append(size + _when(first) + f"–{last:.0f}" * bool(last > first))
    return "\n".join(lines)


def _when(year: float) -> str:
    return "" if pd.isna(year) else f", {year:.0f}"


def _periods(scenario: View, say: Voice) -> list[Block]:
    plan = scenario.best.plan
    note = say(
        "Costs are in constant prices, discounted to the first year at the real rate: the "
        "nominal rate with inflation taken out. What is left of a plant or line at the horizon is"
        " credited to the period that built it. Rupiah are each period's present cost at its own "
        "exchange rate."
    )
    summary = _dated(plan["summary"].drop(columns=_AC, errors="ignore"))
    table = Grid(say("Load, rates and costs"), summary, note)
    if "energy" in plan:
        return [*period_charts(scenario, say), table]
    output = mean_output(plan["dispatch"], scenario, ["technology"])
    series = [
        Series(say.term(kind), list(output.columns), row, "bar") for kind, row in output.iterrows()
    ]
    title, axis = say("Output by technology"), say("Mean output (MW)")
    return [Chart(title, say.term("year"), axis, series, stacked=True), table]


def _peaks(scenario: View, say: Voice) -> list[Block]:
    plan = scenario.best.plan
    text = say(
        "The DC model adds {allowance} to the load for losses. These flows have the true losses, "
        "and hold branches to their full rating.",
        allowance=say.percent(scenario.settings.loss_allowance),
    )
    peaks = _dated(plan["summary"][["year", "load_mw", *_AC]])
    blocks: list[Block] = [
        Text(text),
        Grid(say("The worst of each period's flows"), peaks),
    ]
    if len(plan["support"]):
        title = say("Shunts that mend the voltages")
        blocks.append(Grid(title, _dated(plan["support"]), translated=("moment",)))
    return blocks
