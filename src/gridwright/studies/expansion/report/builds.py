"""What a plan builds and retires, on a map and in lists."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Map, Series
from gridwright.studies.common.report.network import network_map
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.report.opening import kind_of
from gridwright.studies.expansion.report.security import is_overloading

View = ScenarioView[ExpansionSettings]


def dated(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that are empty, as `year` is in a case that has no periods."""
    return frame.dropna(axis=1, how="all")


def build_blocks(scenario: View, say: Voice) -> list[Block]:
    """The map, the timeline, and a list for each kind of decision."""
    plants = scenario.best.plan["new_plants"]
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
        shown = dated(plants.drop(columns="p_max_mw"))
        blocks.append(Grid(say.term("new_plants"), shown, translated=("technology",)))
    for name in ("new_storage", "new_circuits", "new_dc_lines", "retirements"):
        if len(rows := scenario.best.plan.get(name, pd.DataFrame())):
            blocks.append(Grid(say.term(name), dated(rows), translated=("technology",)))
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
    names |= _weak_corridors(scenario, say)
    links = drawing.links.assign(
        group=[names.get(name, say("Existing line")) for name in flows.branch]
    )
    links = pd.concat([rows for rows in (links, _dc_links(scenario, say)) if len(rows)] or [links])
    title = say("The network when all is built")
    return Map(title, drawing.places, links.reset_index(drop=True), drawing.note)


def _weak_corridors(scenario: View, say: Voice) -> dict[str, str]:
    """By branch, what its loss does in the last period."""
    outages = scenario.best.details.get("line_outages")
    if outages is None:
        return {}
    last = outages[~(outages.year < outages.year.max())]
    overloading = last.branch[is_overloading(last, scenario.settings)]
    return dict.fromkeys(overloading, say("Its loss overloads a line")) | dict.fromkeys(
        last.branch[last.dark_mw > 0], say("Its loss leaves load in the dark")
    )


def _dc_links(scenario: View, say: Voice) -> pd.DataFrame:
    old = scenario.tables["dc_lines"].query("in_service").assign(group=say.term("dc_line"))
    new = scenario.best.plan.get("new_dc_lines", old[:0].assign(year=0))
    new = new.assign(group=[say.term("new_dc_lines") + _when(year) for year in new.year])
    columns = {"from_bus": "start", "to_bus": "end", "dc_line": "note", "group": "group"}
    rows = pd.concat([own[list(columns)] for own in (old, new)])
    return rows.rename(columns=columns).assign(size=0.0)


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
