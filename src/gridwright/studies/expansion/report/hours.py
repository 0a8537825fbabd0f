"""How a plan runs over the hours, on a page."""

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.audit.tables import OUTPUT, RUNNING
from gridwright.studies.expansion.inputs.plants import WEEK_H
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.report.commitment import curtailment_charts

View = ScenarioView[ExpansionSettings]
PRICE_POINTS = 200


def period_charts(scenario: View, say: Voice) -> list[Block]:
    """Capacity and energy by technology."""
    energy = scenario.best.plan["energy"]
    energy = energy.assign(year=[f"{year:.0f}" for year in energy.year])
    totals = energy.groupby(["technology", "year"])[["capacity_mw", "energy_mwh"]].sum()
    capacity, given = (
        [
            Series(say.term(kind or "other"), list(row.index), row / unit, "bar")
            for kind, row in totals[column].unstack(fill_value=0.0).iterrows()
        ]
        for column, unit in (("capacity_mw", 1), ("energy_mwh", 1e3))
    )
    years, stores = energy.year.unique(), scenario.best.plan["new_storage"]
    if len(stores):
        standing = [stores.capacity_mw[stores.year <= int(year)].sum() for year in years]
        capacity.append(Series(say.term("new_storage"), list(years), standing, "bar"))
    if (curtailed := energy.groupby("year").curtailed_mwh.sum()).any():
        given.append(Series(say("Curtailed"), list(curtailed.index), curtailed / 1e3, "bar"))
    year = say.term("year")
    return [
        Chart(say("Capacity by technology"), year, say.term("capacity_mw"), capacity, stacked=True),
        Chart(say("Energy by technology"), year, say("GWh a year"), given, stacked=True),
    ]


def hour_sections(scenario: View, say: Voice) -> list[Section]:
    """Two weeks of the last period, each period's prices, and what blocks would have cost."""
    operation = scenario.best.plan["operation"]
    last = operation.iloc[-len(scenario.tables["hours"]) :]
    year = "" if pd.isna(last.year.iloc[0]) else f", {last.year.iloc[0]:.0f}"
    blocks = _against_blocks(scenario, say)
    typical, hardest = _weeks(last)
    if typical.index[0] != hardest.index[0]:
        blocks += _week(typical, say("A typical week") + year, say)
    blocks += _week(hardest, say("The hardest week") + year, say)
    blocks += curtailment_charts(scenario, say)
    if "cost" in scenario.best.figures and operation.price_per_mwh.notna().any():
        blocks.append(_prices(operation, say))
    return [Section(say("Hour by hour"), blocks)]


def _weeks(hours: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The week nearest to the mean output; and that with most load lost, or else the dearest."""
    starts = np.unique(np.arange(0, len(hours), WEEK_H).clip(max=max(len(hours) - WEEK_H, 0)))
    weeks = [hours.iloc[start : start + WEEK_H] for start in starts]
    outputs = np.array([week.filter(like=OUTPUT).mean() for week in weeks])
    typical = weeks[int(np.square(outputs - outputs.mean(axis=0)).sum(axis=1).argmin())]

    def strain(week: pd.DataFrame) -> tuple[float, float, float]:
        return (
            week.unserved_mw.sum(),
            round(week.price_per_mwh.fillna(0).max(), 1),
            week.load_mw.max(),
        )

    return typical, max(weeks, key=strain)


def _week(week: pd.DataFrame, title: str, say: Voice) -> list[Block]:
    day, outputs = (np.arange(len(week)) / 24).round(3), week.filter(like=OUTPUT)
    steadiest = (outputs.std() / outputs.mean()).dropna().sort_values(kind="stable").index
    layers = {say.term(name.removesuffix(OUTPUT)): outputs[name] for name in steadiest}
    layers |= {
        say.term("storage"): week.discharge_mw,
        say("Unserved"): week.unserved_mw,
        say("Curtailed"): week.curtailed_mw,
        say("Charging"): -week.charge_mw,
    }
    areas = [Series(name, day, mw, "area") for name, mw in layers.items() if mw.abs().max() > 1e-3]
    axis = say("Days from {day}/{month}", day=week.time.iloc[0].day, month=week.time.iloc[0].month)
    load = Series(say("Load"), day, week.load_mw, "limit")
    blocks: list[Block] = [Chart(title, axis, "MW", [*areas, load], stacked=True)]
    running = [
        Series(say.term(name.removesuffix(RUNNING)), day, count, "step")
        for name, count in week.filter(like=RUNNING).items()
    ]
    if running:
        blocks.append(Chart(say.term("running_units"), axis, say.term("units"), running))
    if week.stored_mwh.any():
        stored = Series(say.term("storage"), day, week.stored_mwh)
        blocks.append(Chart(say.term("state_of_charge"), axis, "MWh", [stored]))
    return blocks


def _prices(operation: pd.DataFrame, say: Voice) -> Chart:
    share = np.linspace(0, 1, PRICE_POINTS) ** 2  # the few dear hours matter most
    series = [
        Series(f"{year:.0f}", (100 * share).round(2), price.quantile(1 - share).clip(lower=1))
        for year, price in operation.groupby("year").price_per_mwh
    ]
    note = say(
        "What one more MWh would cost with the plan's equipment, as a mean over the load. Prices "
        "below 1 USD are drawn at 1."
    )
    title, x = say("Hourly prices"), say("Share of hours with a higher price (%)")
    return Chart(title, x, say("USD per MWh"), series, note, log_y=True)


def _against_blocks(scenario: View, say: Voice) -> list[Block]:
    if "on_blocks" not in scenario.analysis:
        return []
    rows = scenario.analysis["on_blocks"]
    blocks, best = rows.iloc[-1], rows.iloc[0]
    if pd.isna(blocks.cost):
        return [Text(say("Planning on blocks of load finds no plan."))]
    if blocks.feasible:
        text = say(
            "Planned on blocks of load and then run hour by hour, the system would cost {cost} "
            "USD, against {best} for this plan.",
            cost=say.amount(blocks.cost),
            best=say.amount(best.cost),
        )
    else:
        text = say(
            "Planned on blocks of load, the system would break its limits when run hour by hour, "
            "and leave {mwh} MWh unserved.",
            mwh=say.amount(blocks.unserved_mwh),
        )
    table = rows.assign(feasible=rows.feasible.map({True: "passed", False: "failed"}))
    table = table.rename(columns={"feasible": "status"})
    return [Text(text), Grid(say("Hours against blocks"), table, "", ("planned_on", "status"))]
