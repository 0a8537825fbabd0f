"""A dispatch or a project on a page."""

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series
from gridwright.studies.common.report.futures import futures_sections
from gridwright.studies.common.report.network import MOST_BARS, network_map, voltage_chart
from gridwright.studies.common.views import CaseView, ScenarioView
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.problem import posed
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.years import futures_years
from gridwright.studies.microgrid.report import investment
from gridwright.studies.microgrid.report.bid import bid_sections
from gridwright.studies.microgrid.report.made_load import made_load_sections
from gridwright.studies.microgrid.report.opening import brief, named
from gridwright.studies.microgrid.report.operation import operation
from gridwright.studies.microgrid.report.security import security

__all__ = ["brief", "figures_note", "overview", "sections"]

View = ScenarioView[MicrogridSettings]
COMPARED = ["coe_per_kwh", "lpsp", "renewable_share"]


def overview(case: CaseView[MicrogridSettings], say: Voice) -> list[Section]:
    """The figures that all scenarios have in common, and the ranking of islands."""
    solved = [scenario for scenario in case.scenarios if scenario.best.feasible]
    rows = [
        {"scenario": s.name} | {name: s.best.figures[name] for name in COMPARED} for s in solved
    ]
    blocks = [Grid(say("Cost of energy and reliability"), pd.DataFrame(rows).round(6))]
    projects = [scenario for scenario in solved if "saving" in scenario.best.figures]
    loads = {posed(s.tables, s.settings).load_kw.sum() for s in projects}
    if len(projects) > 2 or len(loads) > 1:  # a pair on one load is one island, two ways
        blocks.insert(0, investment.ranking(projects, say))
    return [Section("", blocks)] if len(rows) > 1 else []


def sections(scenario: View, say: Voice) -> list[Section]:
    """The money, the units and their operation, the feeder and the front."""
    best, settings = scenario.best, scenario.settings
    if "dispatch" not in best.plan:
        return []
    island = posed(scenario.tables, settings)
    found = [
        Section(say("Units and costs"), _costs(scenario, island, say)),
        Section(say("Operation"), operation(scenario.best.plan, island, say)),
    ]
    if island.sizing:
        found[:0] = [
            *bid_sections(scenario, say),
            Section(say("The case for the money"), investment.money(scenario, say)),
            *futures_sections(best.details, list(futures_years(island, settings)), say),
            Section(say("Through the years"), investment.years(best, say)),
        ]
    found += made_load_sections(scenario, island, say)
    if "frequency" in best.details:
        blocks = security(scenario, island, "USD/day" if island.hours == 24 else "USD", say)
        found.append(Section(say("Frequency after a trip"), blocks))
    if island.network is not None:
        found.append(Section(say("The feeder"), _feeder(scenario, island, say)))
    if "front" in scenario.analysis:
        front = scenario.analysis["front"]
        title = say("Cost against losses")
        note = say("Each point is an audited plan, found by putting a price on losses.")
        series = [Series(title, front.loss_kwh, front.cost, kind) for kind in ("line", "points")]
        chart = Chart(
            say("The trade-off"),
            say.term("loss_kwh"),
            say.term("cost"),
            series,
            note,
        )
        found.append(Section(title, [chart, Grid(say("Its plans"), front)]))
    return found


def figures_note(scenario: View, say: Voice) -> str:
    """Which year or mean each of the audit's figures is for."""
    if "net_present_cost" not in scenario.best.figures:
        return say(
            "Amounts are for the {hours} hours of the dispatch. Insecure hours count as if those "
            "were repeated for a year.",
            hours=posed(scenario.tables, scenario.settings).hours,
        )
    return say(
        "Energy, fuel, CO2 and starts are for the project's mean year, and the renewable share is "
        "for all its years together. The shares of load unserved and of reserve missing, the "
        "voltages and the frequency are those of the worst year. R² and the break-even price are "
        "for year 1."
    )


def _costs(scenario: View, island: Island, say: Voice) -> list[Block]:
    best, design = scenario.best, scenario.best.plan["design"]
    costs = best.plan["costs"][best.plan["costs"].cost.abs() > 1e-6 * abs(best.objective or 0)]
    y = say.term("net_present_cost" if island.sizing else "cost")
    note = say("Capital already spent is not here; it counts in the cost of energy only.")
    period = say("Output and fuel are for the project's mean year.")
    bars = Series(y, [say.term(item) for item in costs.item], costs.cost, "bar")
    if island.sizing:
        design = design.drop(columns=[] if scenario.settings.hedge else ["future"])
    table = design.rename(columns={"unit": "name"}).drop(columns=[] if island.network else ["bus"])
    blocks: list[Block] = [
        Grid(say("Units"), table.round(1), period * island.sizing, ("kind",)),
        Chart(say("Where the cost lies"), "", y, [bars], note),
    ]
    if "without_added" in scenario.analysis:
        before, names = scenario.analysis["without_added"].iloc[0], ["cost", *COMPARED, "fuel_l"]
        rows = [
            {"plan": label} | {name: figures[name] for name in names}
            for label, figures in (
                (say("This plan"), best.figures),
                (say("Nothing added"), before),
            )
        ]
        note = say("Relief is measured against the second row, whose cost includes its lost load.")
        blocks.append(
            Grid(
                say("With and without the added genset"),
                pd.DataFrame(rows).round(6),
                note,
            )
        )
    return blocks


def _feeder(scenario: View, island: Island, say: Voice) -> list[Block]:
    plan, buses = scenario.best.plan, scenario.tables["buses"]
    design = plan["design"][plan["design"].capacity >= 0.5].sort_values("added", kind="stable")
    groups = np.where(design.added, say("New unit"), say("Existing unit"))
    peak = buses.assign(load_p_mw=island.bus_kw.max(axis=0) / 1000)
    profiles = {
        say.term(name): plan["voltages"].rename(columns={name: "vm_pu"})
        for name in ("vm_min_pu", "vm_max_pu")
    }
    marked = dict(zip(design.bus, groups.tolist(), strict=True))
    built = {bus: "\n".join(named(own, say)) for bus, own in design[design.added].groupby("bus")}
    blocks: list[Block] = [
        network_map(peak, plan["flows"], marked, say, built),
        voltage_chart(buses, profiles, say),
    ]
    if "sensitivity" in scenario.analysis:
        top = scenario.analysis["sensitivity"].head(MOST_BARS)
        y = say.term("loss_saved")
        note = say(
            "For the first kW added at a bus, at the peak load, with all supply from the main bus."
        )
        title = say("Loss sensitivity")
        blocks.append(
            Chart(title, say.term("bus"), y, [Series(y, top.bus, top.loss_saved, "bar")], note)
        )
    return blocks
