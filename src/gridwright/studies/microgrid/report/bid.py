"""The bid on a page: the tariff, the financing and a lender's cases."""

from collections.abc import Mapping

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import (
    Answer,
    Block,
    Chart,
    Grid,
    Section,
    Series,
    Text,
)
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

View = ScenarioView[MicrogridSettings]
STATEMENT = [
    *("year", "tariff_per_kwh", "revenue", "operating_cost", "ebitda", "debt_service"),
    *("tax", "investment", "equity_cash_flow", "dscr"),
]


def bid_answer(figures: Mapping[str, float | None], say: Voice) -> Answer | None:
    """The tariff, the return and the cover, beside today's cost. It needs `finance`."""
    if "tariff_per_kwh" not in figures:
        return None
    if figures["tariff_per_kwh"] is None:
        return Answer(say("No tariff"), say("No tariff gives the return that is asked for."), True)
    irr, dscr = figures["equity_irr"], figures["dscr_min"]
    sentences = [say("The tariff in year 1.")]
    if irr is None:
        sentences.append(say("The equity has no rate of return."))
    else:
        sentences.append(say("The equity earns {irr:.1%} a year after tax.", irr=irr))
    if dscr is not None:
        sentences.append(say("The least DSCR is {dscr:.2f}.", dscr=dscr))
    if (diesel := figures.get("diesel_cost_per_kwh")) is not None:
        sentences.append(say("Today diesel costs {cost:.3f} USD/kWh in fuel and O&M.", cost=diesel))
    tariff = say.format("{tariff:.3f} USD/kWh", tariff=figures["tariff_per_kwh"])
    return Answer(tariff, " ".join(sentences), irr is None or (dscr is not None and dscr < 1))


def bid_sections(scenario: View, say: Voice) -> list[Section]:
    """The financing, and what a lender would test."""
    if "financing" not in scenario.best.details:
        return []
    finance = scenario.tables["finance"].iloc[0]
    if finance.scope == "new":
        scope = say(
            "The project owns the new plant other than gensets, and sells what it delivers."
        )
    else:
        scope = say("The project pays all of the system's costs, and sells all energy served.")
    blocks = [Text(scope), *financing_blocks(scenario.best.details["financing"], say)]
    sections = [Section(say("The financing"), blocks)]
    if "yield_cases" in scenario.analysis:
        cases = [
            _yield_cases(scenario.analysis["yield_cases"], say),
            _sensitivity(scenario.analysis["tariff_sensitivity"], finance, say),
        ]
        sections.append(Section(say("A lender's cases"), cases))
    return sections


def financing_blocks(years: pd.DataFrame, say: Voice) -> list[Block]:
    """The debt and the equity, the cover of the debt, and each year's accounts."""
    running = years[years.year > 0]
    series = [
        Series(say("EBITDA"), running.year, running.ebitda, "bar"),
        Series(say("Debt service"), running.year, running.debt_service),
        Series(say("Cash flow to equity"), running.year, running.equity_cash_flow),
    ]
    sources = say(
        "The first investment is paid from {debt} of debt and {equity} of equity.",
        debt=say.measure(years.debt_balance.iloc[0], "USD"),
        equity=say.measure(-years.equity_cash_flow.iloc[0], "USD"),
    )
    note = say(
        "In the money of each year, at its end. Later purchases are paid from equity. "
        "DSCR is EBITDA over debt service."
    )
    table = years[STATEMENT].assign(tariff_per_kwh=running.tariff_per_kwh)
    return [
        Text(sources),
        Chart(say("Earnings against debt service"), say.term("year"), say.term("USD"), series),
        Grid(
            say("The project's accounts"), table.rename(columns={"investment": "purchases"}), note
        ),
    ]


def _yield_cases(cases: pd.DataFrame, say: Voice) -> Grid:
    note = say(
        "The tariff and the loan stay as they were bid. P90 is the yield that nine years in ten "
        "exceed, and it is taken here in every year."
    )
    if len(cases) == 1:
        note = say(
            "For P90, give yield_uncertainty in the table finance, "
            "or three or more years of weather."
        )
    cases = cases[
        ["yield_case", "dscr_min", "equity_irr", "renewable_share", "fuel_l", "yield_from"]
    ]
    table = cases.round({"fuel_l": 0}).astype({"equity_irr": float, "dscr_min": float})
    return Grid(say("Under a poor yield"), table, note, ("yield_from",))


def _sensitivity(moves: pd.DataFrame, finance: pd.Series, say: Voice) -> Grid:
    table = moves.astype(dict.fromkeys(("tariff_per_kwh", "equity_irr", "dscr_min"), float))
    table = table.rename(columns={"change": "change_share"})
    note = say(
        "The design stays as it is. The return and the DSCR are at the tariff that was bid. "
        "The loan is sized again for another capital cost or rate, and otherwise stays as it was "
        "signed. Its rate moves by points."
    )
    if pd.isna(finance.equity_irr_target):
        table = table.drop(columns="tariff_per_kwh")
    else:
        table = table.rename(columns={"tariff_per_kwh": "tariff_needed_per_kwh"})
    return Grid(say("What moves the bid"), table, note, ("factor",))
