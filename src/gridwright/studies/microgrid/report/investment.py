"""The case for the money, on a page."""

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Series, Text
from gridwright.studies.common.result import Result
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

View = ScenarioView[MicrogridSettings]


def money(scenario: View, say: Voice) -> list[Block]:
    """The cash flow, the baseline, and how sure the saving is."""
    best = scenario.best
    flow, added = best.details["cash_flow"], best.details["baseline"]
    saved = flow.baseline_total - flow.total
    series = [
        Series(say("In the year"), flow.year, saved, "bar"),
        Series(say("So far"), flow.year, saved.cumsum()),
    ]
    note = say(
        "In constant prices at each year's end, not discounted. A replacement within a year bears "
        "interest until its end. The baseline keeps what exists, and buys a genset whenever the "
        "load outgrows it."
    )
    blocks: list[Block] = [
        Chart(say("Saving against the baseline"), say.term("year"), say.term("USD"), series),
        Grid(say("Cash flow (USD)"), flow.round(), note, money=tuple(flow.columns)),
    ]
    if len(added):
        shown = added.rename(columns={"unit": "name"}).round()
        shown = shown.drop(columns=[] if scenario.settings.hedge else ["future"])
        blocks.append(Grid(say("Gensets that the baseline buys"), shown))
    if "savings" in scenario.analysis:
        blocks.append(_sensitivity(scenario.analysis["savings"], best, say))
    if (price := best.figures["break_even_fuel_per_l"]) is not None:
        text = say(
            "The plan breaks even if fuel costs {price:.2f} USD a litre in year 1.", price=price
        )
        blocks.append(Text(text))
    elif (best.figures["saving"] or 0) > 0 and (best.figures["fuel_saved_l"] or 0) > 0:
        blocks.append(Text(say("The plan would save money even if fuel were free.")))
    return blocks


def _sensitivity(savings: pd.DataFrame, best: Result, say: Voice) -> Chart:
    """A tornado, with the factor that matters most first."""
    swing = savings.groupby("factor").saving.transform(np.ptp)
    rows = savings.assign(swing=swing).sort_values("swing", ascending=False, kind="stable")
    rows["name"] = [
        f"{say.term(factor)} ±{say.percent(abs(change))}"
        for factor, change in zip(rows.factor, rows.change, strict=True)
    ]
    names = rows.name.unique()
    series = [
        Series(label, own.name, own.saving, "bar")
        for label, own in (
            (say("Lower"), rows[rows.change < 0]),
            (say("Higher"), rows[rows.change > 0]),
        )
    ]
    series.append(Series(say("As given"), names, [best.figures["saving"]] * len(names), "limit"))
    note = say(
        "The saving is a present value. Prices move by a share of themselves, and rates by points. "
        "The plan stays as it is."
    )
    if not rows.holds.all():
        note += say(
            " It then breaks a limit in some year, under: {names}.",
            names=say.join(rows.name[~rows.holds].unique()),
        )
    return Chart(say("What moves the saving"), "", say.term("USD"), series, note)


def years(best: Result, say: Voice) -> list[Block]:
    """Fuel and reliability, year by year."""
    table = best.details["years"]
    groups = table.groupby("future", sort=False) if "future" in table else [("", table)]
    series = [
        Series(", ".join(filter(None, (label, name))), rows.year, rows[column])
        for name, rows in groups
        for label, column in ((say("This plan"), "fuel_l"), (say("Baseline"), "baseline_fuel_l"))
    ]
    shares = ["renewable_share", "lpsp", "reserve_missing", "load_at_risk"]
    shown = table.filter(["future", "year", "load_kwh", "fuel_l", "starts", *shares])
    return [
        Chart(say("Fuel by year"), say.term("year"), say.term("fuel_l"), series),
        Grid(
            say("Each year"), shown.round({"load_kwh": 0, "fuel_l": 0} | dict.fromkeys(shares, 6))
        ),
    ]


def ranking(projects: list[View], say: Voice) -> Grid:
    """Scenarios by their saving over their capital. They may be alternatives, so none are added."""
    rows = pd.DataFrame(
        {"scenario": s.name, "capital": s.best.plan["costs"].set_index("item").cost["capital"]}
        | {name: s.best.figures[name] for name in ("saving", "fuel_saved_l", "co2_saved_kg")}
        for s in projects
    )
    rows.insert(1, "saving_per_usd", rows.saving / rows.capital.where(rows.capital > 0))
    rows = rows.sort_values("saving_per_usd", ascending=False, kind="stable", ignore_index=True)
    note = say(
        "Capital and saving are present values; fuel and CO2 are for the mean year. To choose "
        "among islands under a budget, give each scenario a site."
    )
    table = rows.round(0).assign(saving_per_usd=rows.saving_per_usd.round(2))
    return Grid(
        say("Scenarios, by saving for the capital invested"), table, note, money=("capital",)
    )
